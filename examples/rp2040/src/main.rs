//! A Raspberry Pi Pico that counts its boots and logs its temperature, in the top of the flash that
//! it runs from. It needs no wiring.
//!
//! The core cannot fetch code while that flash is written or erased, so the HAL masks interrupts
//! and blocks. The async volume would gain nothing here, and the blocking one is smaller.

#![no_std]
#![no_main]

use core::convert::Infallible;
use core::ops::Range;

use defmt::{error, info, unwrap};
use embassy_executor::Spawner;
use embassy_rp::adc::{self, Adc, Channel};
use embassy_rp::flash::{self, Blocking, ERASE_SIZE, FLASH_BASE};
use embassy_rp::peripherals::FLASH;
use embassy_time::{Duration, Ticker};
use norlog::{Config, LogOptions, Records, Volume};
use {defmt_rtt as _, panic_probe as _};

/// The whole chip. A volume that `memory.x` puts beyond it gives `OutOfRange`.
const FLASH_SIZE: usize = 2048 * 1024;

type Flash = flash::Flash<'static, FLASH, Blocking, FLASH_SIZE>;
type Error = norlog::Error<flash::Error>;

/// The part of the flash that `memory.x` keeps the firmware out of, as offsets into the chip.
fn volume_range() -> Range<u32> {
    unsafe extern "C" {
        static __volume_start: u8;
        static __volume_end: u8;
    }
    let offset = |symbol: *const u8| (symbol.addr() - FLASH_BASE.addr()) as u32;
    offset(&raw const __volume_start)..offset(&raw const __volume_end)
}

#[embassy_executor::main]
async fn main(_spawner: Spawner) {
    let p = embassy_rp::init(Default::default());
    let mut adc = Adc::new_blocking(p.ADC, adc::Config::default());
    let mut sensor = Channel::new_temp_sensor(p.ADC_TEMP_SENSOR);

    // Interrupts wait for a whole erase, so `maintain` may take only one sector at a time.
    let config = Config::new()
        .range(volume_range())
        .max_idle_erase(ERASE_SIZE as u32);
    let mut volume = Volume::new(Flash::new_blocking(p.FLASH), config);

    let read_sensor = || unwrap!(adc.blocking_read(&mut sensor));
    let Err(error) = run(&mut volume, read_sensor).await;
    error!("storage failed: {}", error);
}

async fn run(
    volume: &mut Volume<Flash>,
    mut read_sensor: impl FnMut() -> u16,
) -> Result<Infallible, Error> {
    volume.mount_or_format_blank()?;

    let mut buffer = [0; 8];
    let boots: Option<u32> = volume.get_typed(b"boots", 1, &mut buffer)?;
    let boot = boots.unwrap_or(0).saturating_add(1);
    volume.put_typed(b"boots", 1, &boot, &mut buffer)?;
    info!("boot {}", boot);

    // A ring: at 64 KiB it drops its oldest records.
    let log = volume.create_log("temperature", LogOptions::new(64 * 1024))?;
    let mut reading = [0; 2];
    if let Some(record) = volume.next_record(&mut Records::newest_first(log), &mut reading)? {
        let counts = u16::from_le_bytes(reading);
        info!("reading {} was {} ADC counts", record.seq(), counts);
    }

    let mut ticker = Ticker::every(Duration::from_secs(10));
    loop {
        volume.append(log, &read_sensor().to_le_bytes())?;
        // Erasing now keeps the stall out of the next append.
        while volume.maintain()? {}
        ticker.next().await;
    }
}
