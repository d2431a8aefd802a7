//! A micro:bit v1 that keeps keys, a ring log and a file in the top of its own flash, in 16 KiB of RAM.
//!
//! Each boot checks all that the one before stored, stores more and resets. Together they write
//! the volume over several times. The console is semihosting, which needs QEMU or a debugger.

#![no_std]
#![no_main]

mod flash;

use core::ops::Range;

use cortex_m::peripheral::SCB;
use cortex_m_semihosting::{debug, hprintln};
use embassy_executor::Spawner;
use embedded_storage::nor_flash::{NorFlashErrorKind, ReadNorFlash};
use norlog::{Config, Log, LogOptions, Records, Volume};

use flash::Flash;

type Error = norlog::Error<NorFlashErrorKind>;

const BOOTS: u32 = 8;
const SETTINGS: u32 = 20;
/// How often a boot rewrites each setting. Each time, it also logs a record.
const ROUNDS: u32 = 25;
const RING_SIZE: u32 = 16 * 1024;
const FILE_LEN: usize = 600;

/// The part of the flash that `memory.x` keeps the firmware out of.
fn volume_range() -> Range<u32> {
    unsafe extern "C" {
        static __volume_start: u8;
        static __volume_end: u8;
    }
    (&raw const __volume_start).addr() as u32..(&raw const __volume_end).addr() as u32
}

#[embassy_executor::main]
async fn main(_spawner: Spawner) {
    let p = embassy_nrf::init(Default::default());

    // The core stalls for a whole erase, so `maintain` may take only one sector at a time.
    let config = Config::new().range(volume_range()).max_idle_erase(4096);
    let mut volume = Volume::new(Flash::new(p.NVMC), config);

    match run(&mut volume) {
        Ok(boot) if boot < BOOTS => SCB::sys_reset(),
        Ok(_) => debug::exit(debug::EXIT_SUCCESS),
        Err(error) => panic!("storage failed: {error}"),
    }
}

/// Does one boot's work, and returns its number.
fn run(volume: &mut Volume<Flash>) -> Result<u32, Error> {
    match volume.mount_or_format_blank() {
        // A real chip comes erased to FFh, but QEMU's starts as zeros.
        Err(Error::NotBlank { .. }) if is_all_zeros(volume.flash()) => volume.format()?,
        mounted => mounted?,
    }
    let log = volume.create_log("events", LogOptions::new(RING_SIZE))?;

    let mut buffer = [0; 8];
    let last: u32 = volume.get_typed(b"boots", 1, &mut buffer)?.unwrap_or(0);
    let boot = last + 1;
    if last == 0 {
        hprintln!("boot 1: a new volume");
    } else {
        let kept = verify(volume, log, last)?;
        hprintln!(
            "boot {}: verified {} settings, the file and {} records",
            boot,
            SETTINGS,
            kept
        );
    }

    store(volume, log, boot)?;
    volume.put_typed(b"boots", 1, &boot, &mut buffer)?;

    if boot == BOOTS {
        let mut erases = 0;
        volume.sectors(|sector| erases += sector.erases().unwrap_or(0))?;
        hprintln!("done, after {} sector erases", erases);
    }
    Ok(boot)
}

fn is_all_zeros(flash: &mut Flash) -> bool {
    let mut word = [0; 4];
    let mut places = volume_range().step_by(word.len());
    places.all(|at| flash.read(at, &mut word).is_ok() && word == [0; 4])
}

fn store(volume: &mut Volume<Flash>, log: Log, boot: u32) -> Result<(), Error> {
    for step in steps_after(boot - 1)..steps_after(boot) {
        volume.put(&key(step), &content::<24>(step))?;
        volume.append(log, &content::<13>(step))?;
        // Firmware would do this when it is idle.
        if step % SETTINGS == 0 {
            while volume.maintain()? {}
        }
    }
    volume.write_file("/report", &content::<FILE_LEN>(boot))
}

/// Panics unless the volume is as that boot left it. Returns how many records the ring has kept.
fn verify(volume: &mut Volume<Flash>, log: Log, boot: u32) -> Result<u32, Error> {
    let steps = steps_after(boot);
    let mut buffer = [0; FILE_LEN];

    for step in steps - SETTINGS..steps {
        let len = volume.get(&key(step), &mut buffer)?;
        assert_eq!(buffer[..len.unwrap_or(0)], content::<24>(step));
    }

    let mut records = Records::newest_first(log);
    let mut kept = 0;
    while let Some(record) = volume.next_record(&mut records, &mut buffer)? {
        kept += 1;
        assert_eq!(record.seq(), u64::from(steps - kept));
        assert_eq!(buffer[..record.len()], content::<13>(steps - kept));
    }
    // A ring that has just dropped records is still three quarters full. Each of these takes up to 48 B.
    assert!(kept >= RING_SIZE * 3 / 4 / 48, "the ring has only {kept}");

    let len = volume.read_file("/report", &mut buffer)?;
    assert_eq!(buffer[..len], content::<FILE_LEN>(boot));

    volume.check(|damage| panic!("damage: {damage:?}"))?;
    Ok(kept)
}

fn steps_after(boot: u32) -> u32 {
    boot * SETTINGS * ROUNDS
}

fn key(step: u32) -> [u8; 5] {
    let mut key = *b"set/a";
    key[4] += (step % SETTINGS) as u8;
    key
}

/// Bytes that differ from one seed to the next.
fn content<const N: usize>(seed: u32) -> [u8; N] {
    core::array::from_fn(|i| seed.to_le_bytes()[i % 4].wrapping_add(i as u8))
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    hprintln!("{}", info);
    loop {
        debug::exit(debug::EXIT_FAILURE);
    }
}
