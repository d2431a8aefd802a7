//! A device that keeps a boot counter, typed settings, a ring log and a file on a W25 flash.
//!
//! Each boot reads what the factory provisioned, takes some readings, stores them and resets. The
//! power may fail anywhere in here: whatever call had returned is kept.

#![no_std]
#![no_main]

mod settings;

use core::fmt::Write;

use board::{Board, Delay, Spi, println};
use heapless::String;
use norlog::{Config, LogOptions, OpenOptions, Records, Transaction, Volume};
use norlog_w25::W25;

use settings::Settings;

type Flash = W25<Spi, Delay>;
type Store = Volume<Flash>;
type Error = norlog::Error<norlog_w25::Error<embedded_hal::spi::ErrorKind>>;

/// The log takes this much flash, then drops its oldest records.
const EVENTS_SIZE: u32 = 16 * 1024;

#[cortex_m_rt::entry]
fn main() -> ! {
    let board = Board::take().expect("nothing else takes the board");
    match run(board) {
        Ok(()) => {
            println!("done");
            board::reset()
        }
        Err(error) => {
            println!("failed: {}", error);
            board::fail()
        }
    }
}

fn run(board: Board) -> Result<(), Error> {
    let flash = W25::detect(board.spi, board.delay).map_err(Error::Flash)?;
    println!("chip: {}", flash.part().name());

    // This formats only a blank range. A damaged volume is an error, and so is anything else.
    let range = 0..flash.part().size();
    let mut store = Volume::new(flash, Config::new().range(range));
    store.mount_or_format_blank()?;

    let boot = count_boot(&mut store)?;
    println!("boot: {}", boot);
    greet(&mut store)?;

    let mut settings = Settings::load(&mut store)?;
    println!("{:?}", settings);
    let peak = log_readings(&mut store, boot, &settings)?;
    settings.extremes.note(peak, boot);
    settings.save(&mut store)?;
    add_to_history(&mut store, boot, peak)?;

    // Erasing ahead while idle keeps erases out of later writes.
    while store.maintain()? {}
    Ok(())
}

fn count_boot(store: &mut Store) -> Result<u32, Error> {
    let mut buffer = [0; 8];
    let boots: Option<u32> = store.get_typed(b"boots", 0, &mut buffer)?;
    let boot = boots.unwrap_or(0).saturating_add(1);
    store.put_typed(b"boots", 0, &boot, &mut buffer)?;
    Ok(boot)
}

/// Prints a file from the factory, if there is one.
fn greet(store: &mut Store) -> Result<(), Error> {
    let mut buffer = [0; 128];
    match store.read_file("/banner.txt", &mut buffer) {
        Ok(len) => println!("banner: {}", buffer[..len].trim_ascii_end().escape_ascii()),
        Err(Error::NotFound) => println!("no banner"),
        Err(error) => return Err(error),
    }
    Ok(())
}

/// Logs one boot's readings, and returns the highest.
fn log_readings(store: &mut Store, boot: u32, settings: &Settings) -> Result<i32, Error> {
    let events = store.create_log("events", LogOptions::new(EVENTS_SIZE))?;
    let mut buffer = [0; norlog::MAX_RECORD_LEN];
    if let Some(record) = store.next_record(&mut Records::newest_first(events), &mut buffer)? {
        println!("last event: {}", buffer[..record.len()].escape_ascii());
    }

    let mut peak = i32::MIN;
    for sample in 1..=settings.samples {
        let value = read_sensor(boot, sample) + i32::from(settings.offset);
        peak = peak.max(value);
        let event = line(format_args!("boot {boot} sample {sample}: {value}"))?;
        store.append(events, event.as_bytes())?;
    }

    // The record and the key change together or not at all.
    let event = line(format_args!("boot {boot} complete"))?;
    let mut transaction = Transaction::<2>::with_capacity();
    transaction.append(events, event.as_bytes());
    transaction.put(b"status", event.as_bytes());
    store.commit(&mut transaction)?;
    Ok(peak)
}

/// Adds a row to a file. It appears whole when the file is closed, or not at all.
fn add_to_history(store: &mut Store, boot: u32, peak: i32) -> Result<(), Error> {
    let row = line(format_args!("{boot},{peak}\n"))?;
    let mut file = store.open("/history.csv", OpenOptions::new().append().create())?;
    store.file(&mut file).write(row.as_bytes())?;
    store.close(file)
}

/// The emulated board has no sensor, so this is a sawtooth that rises from boot to boot.
fn read_sensor(boot: u32, sample: u16) -> i32 {
    i32::from(boot as u8) * 100 + i32::from(sample % 50)
}

fn line(text: core::fmt::Arguments<'_>) -> Result<String<48>, Error> {
    let mut line = String::new();
    line.write_fmt(text).map_err(|_| Error::Encode)?;
    Ok(line)
}
