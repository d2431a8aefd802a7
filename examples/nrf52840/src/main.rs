//! An nRF52840 DK that counts its boots, keeps a file and logs its uptime on the board's MX25R6435F,
//! through the async volume and the HAL's QSPI driver.
//!
//! | Flash | SCK   | /CS   | IO0   | IO1   | IO2   | IO3   |
//! |-------|-------|-------|-------|-------|-------|-------|
//! | Pin   | P0.19 | P0.17 | P0.20 | P0.21 | P0.22 | P0.23 |
//!
//! QSPI writes whole words, so an image from the host tool needs `--write-size 4`.

#![no_std]
#![no_main]

use core::convert::Infallible;
use core::ops::Range;

use defmt::{error, info, unwrap};
use embassy_executor::Spawner;
use embassy_nrf::qspi::{self, Qspi};
use embassy_nrf::{bind_interrupts, peripherals};
use embassy_time::{Duration, Instant, Ticker};
use norlog::asynch::Volume;
use norlog::{Config, LogOptions};
use {defmt_rtt as _, panic_probe as _};

const FLASH_SIZE: u32 = 8 * 1024 * 1024;
const SECTOR_SIZE: u32 = 4096;
/// The last MiB of the chip. The rest is left alone, for firmware updates or other data.
const VOLUME: Range<u32> = FLASH_SIZE - 1024 * 1024..FLASH_SIZE;

type Error = norlog::Error<qspi::Error>;

bind_interrupts!(struct Irqs {
    QSPI => qspi::InterruptHandler<peripherals::QSPI>;
});

#[embassy_executor::main]
async fn main(_spawner: Spawner) {
    let p = embassy_nrf::init(Default::default());

    // The default capacity is 0, in which no volume fits.
    let mut config = qspi::Config::default();
    config.capacity = FLASH_SIZE;
    // Macronix's quad program is 38h. A W25Q's is 32h, which is `Pp4o`.
    config.write_opcode = qspi::WriteOpcode::Pp4io;
    config.read_opcode = qspi::ReadOpcode::Read4io;
    config.frequency = qspi::Frequency::M8;
    let (sck, cs) = (p.P0_19, p.P0_17);
    let (io0, io1, io2, io3) = (p.P0_20, p.P0_21, p.P0_22, p.P0_23);
    let mut flash = Qspi::new(p.QSPI, Irqs, sck, cs, io0, io1, io2, io3, config);
    unwrap!(enable_quad(&mut flash).await);

    // The driver erases sector by sector, so a larger erase would only make a step longer.
    let config = Config::new().range(VOLUME).max_idle_erase(SECTOR_SIZE);
    let mut volume = Volume::new(flash, config);

    let Err(error) = run(&mut volume).await;
    error!("storage failed: {}", error);
}

/// Sets the chip's QE bit, without which it ignores quad reads and a volume would not be found.
async fn enable_quad(flash: &mut Qspi<'_>) -> Result<(), qspi::Error> {
    const READ_ID: u8 = 0x9f;
    const READ_STATUS: u8 = 0x05;
    const WRITE_STATUS: u8 = 0x01;
    const MX25R6435F: [u8; 3] = [0xc2, 0x28, 0x17];
    const QE: u8 = 1 << 6;

    // On other makers' chips, this bit may be part of the block protection.
    let mut id = [0; 3];
    flash.custom_instruction(READ_ID, &[], &mut id).await?;
    defmt::assert_eq!(id, MX25R6435F, "unexpected flash chip");

    // The HAL waits for the chip and sends a write enable before each of these instructions.
    let mut status = [0];
    flash
        .custom_instruction(READ_STATUS, &[], &mut status)
        .await?;
    if status[0] & QE == 0 {
        flash
            .custom_instruction(WRITE_STATUS, &[status[0] | QE], &mut [])
            .await?;
        flash
            .custom_instruction(READ_STATUS, &[], &mut status)
            .await?;
        defmt::assert!(status[0] & QE != 0, "the flash refused to set QE");
    }
    Ok(())
}

async fn run(volume: &mut Volume<Qspi<'_>>) -> Result<Infallible, Error> {
    volume.mount_or_format_blank().await?;

    let mut buffer = [0; 64];
    let boots: Option<u32> = volume.get_typed(b"boots", 1, &mut buffer).await?;
    let boot = boots.unwrap_or(0).saturating_add(1);
    volume.put_typed(b"boots", 1, &boot, &mut buffer).await?;
    info!("boot {}", boot);

    // QSPI needs word-aligned buffers in RAM. The volume sees to that, so any slice will do.
    match volume.read_file("/name.txt", &mut buffer).await {
        Ok(len) => info!("name: {=[u8]:a}", buffer[..len]),
        Err(Error::NotFound) => volume.write_file("/name.txt", b"unnamed").await?,
        Err(error) => return Err(error),
    }

    // A ring: at 256 KiB it drops its oldest records.
    let log = volume
        .create_log("uptime", LogOptions::new(256 * 1024))
        .await?;
    let mut ticker = Ticker::every(Duration::from_secs(10));
    loop {
        buffer[..4].copy_from_slice(&boot.to_le_bytes());
        buffer[4..12].copy_from_slice(&Instant::now().as_secs().to_le_bytes());
        let seq = volume.append(log, &buffer[..12]).await?;
        info!("stored record {}", seq);
        // Erasing now keeps the wait out of the next append.
        while volume.maintain().await? {}
        ticker.next().await;
    }
}
