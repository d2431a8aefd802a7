//! An STM32F411 with a W25 on SPI, on which two tasks share a volume: one queues readings, and one
//! sends them on. The chip erases between their calls, so neither waits for it.
//!
//! | W25 | /CS | CLK | DO  | DI  | /WP, /HOLD, VCC |
//! |-----|-----|-----|-----|-----|-----------------|
//! | Pin | PA4 | PA5 | PA6 | PA7 | 3.3 V           |
//!
//! The reading is the voltage on PA1, in ADC counts. Readings leave on PA9, at 115200 baud, each
//! as its 8-byte number and its 2-byte value, little-endian.

#![no_std]
#![no_main]

use core::convert::Infallible;
use core::ops::Range;

use defmt::{Debug2Format, error, info, warn};
use embassy_executor::Spawner;
use embassy_stm32::adc::{Adc, SampleTime};
use embassy_stm32::gpio::{Level, Output, Speed};
use embassy_stm32::mode::Async;
use embassy_stm32::peripherals::{ADC1, DMA2_CH0, DMA2_CH3, DMA2_CH7, PA1};
use embassy_stm32::spi::{self, Spi, mode::Master};
use embassy_stm32::time::Hertz;
use embassy_stm32::usart::{self, UartTx};
use embassy_stm32::{Peri, bind_interrupts, dma};
use embassy_sync::blocking_mutex::raw::NoopRawMutex;
use embassy_sync::mutex::Mutex;
use embassy_time::{Delay, Duration, Ticker};
use embedded_hal_bus::spi::{DeviceError, ExclusiveDevice};
use norlog::asynch::{Background, Volume};
use norlog::{Config, Log, LogOptions, Records};
use norlog_w25::asynch::W25;
use static_cell::StaticCell;
use {defmt_rtt as _, panic_probe as _};

/// The second MiB of a W25Q16 or a larger chip. The rest is left alone, for firmware updates or
/// other data.
const VOLUME: Range<u32> = 0x10_0000..0x20_0000;

type Flash =
    Background<W25<ExclusiveDevice<Spi<'static, Async, Master>, Output<'static>, Delay>, Delay>>;
type Error = norlog::Error<norlog_w25::Error<DeviceError<spi::Error, Infallible>>>;

/// The tasks run on one executor, so the mutex need not mask interrupts.
type Shared = Mutex<NoopRawMutex, Volume<Flash>>;

bind_interrupts!(struct Irqs {
    DMA2_STREAM0 => dma::InterruptHandler<DMA2_CH0>;
    DMA2_STREAM3 => dma::InterruptHandler<DMA2_CH3>;
    DMA2_STREAM7 => dma::InterruptHandler<DMA2_CH7>;
});

#[embassy_executor::main]
async fn main(spawner: Spawner) {
    let p = embassy_stm32::init(Default::default());

    // Half of the 16 MHz that the chip starts with.
    let mut config = spi::Config::default();
    config.frequency = Hertz::mhz(8);
    let (sck, mosi, miso) = (p.PA5, p.PA7, p.PA6);
    let bus = Spi::new(
        p.SPI1, sck, mosi, miso, p.DMA2_CH3, p.DMA2_CH0, Irqs, config,
    );
    let cs = Output::new(p.PA4, Level::High, Speed::High);
    let Ok(device) = ExclusiveDevice::new(bus, cs, Delay);
    let flash = match W25::detect(device, Delay).await {
        Ok(flash) => flash,
        Err(error) => return report("detection", &Error::Flash(error)),
    };
    info!("chip: {}", flash.part().name());

    // The chip may be erasing after any write. Firmware that powers it down first calls `maintain`
    // until that returns `false`.
    static SHARED: StaticCell<Shared> = StaticCell::new();
    let config = Config::new().range(VOLUME);
    let shared = SHARED.init_with(|| Mutex::new(Volume::new(Background::new(flash), config)));
    let queue = match open_queue(shared.get_mut()).await {
        Ok(queue) => queue,
        Err(error) => return report("mounting", &error),
    };

    let uart = UartTx::new(p.USART1, p.PA9, p.DMA2_CH7, Irqs, usart::Config::default());
    spawner.spawn(sample(shared, queue, Adc::new(p.ADC1), p.PA1).unwrap());
    spawner.spawn(upload(shared, queue, uart.unwrap()).unwrap());
}

async fn open_queue(volume: &mut Volume<Flash>) -> Result<Log, Error> {
    volume.mount_or_format_blank().await?;
    let options = LogOptions::new(256 * 1024).refuse_when_full();
    volume.create_log("queue", options).await
}

/// Queues a reading every second.
#[embassy_executor::task]
async fn sample(
    shared: &'static Shared,
    queue: Log,
    mut adc: Adc<'static, ADC1>,
    mut pin: Peri<'static, PA1>,
) {
    let mut ticker = Ticker::every(Duration::from_secs(1));
    loop {
        ticker.next().await;
        let reading = adc
            .blocking_read(&mut pin, SampleTime::CYCLES112)
            .to_le_bytes();
        match shared.lock().await.append(queue, &reading).await {
            Ok(_) => {}
            Err(Error::LogFull) => warn!("the queue is full, so a reading is lost"),
            Err(error) => report("sampling", &error),
        }
    }
}

/// Empties the queue every minute.
#[embassy_executor::task]
async fn upload(shared: &'static Shared, queue: Log, mut uart: UartTx<'static, Async>) {
    let mut ticker = Ticker::every(Duration::from_secs(60));
    loop {
        if let Err(error) = send_queue(shared, queue, &mut uart).await {
            report("uploading", &error);
        }
        ticker.next().await;
    }
}

async fn send_queue(
    shared: &Shared,
    queue: Log,
    uart: &mut UartTx<'_, Async>,
) -> Result<(), Error> {
    // A cursor borrows nothing, so the volume is locked for one call at a time, and not while sending.
    let mut cursor = Records::oldest_first(queue);
    let mut sent = None;
    loop {
        let mut message = [0; 10];
        let (seq, reading) = message.split_at_mut(8);
        let next = shared.lock().await.next_record(&mut cursor, reading).await;
        let record = match next {
            Ok(Some(record)) => record,
            Ok(None) => break,
            // The cursor goes on past a damaged record, which must not hold up the queue.
            Err(error @ Error::Corrupt) => {
                report("reading the queue", &error);
                continue;
            }
            Err(error) => return Err(error),
        };
        seq.copy_from_slice(&record.seq().to_le_bytes());
        if uart.write(&message).await.is_err() {
            break;
        }
        sent = Some(record.seq());
    }
    // Trimming last means that a power cut may repeat a reading. The receiver can tell by its number.
    if let (Some(seq), Ok(())) = (sent, uart.blocking_flush()) {
        shared.lock().await.trim_log(queue, seq + 1).await?;
    }
    Ok(())
}

/// A task goes on after a flash error, because the volume's next call recovers.
fn report(what: &str, error: &Error) {
    error!("{} failed: {}", what, Debug2Format(error));
}
