//! Two tasks share a volume, and a third does its housekeeping while they are idle.
//!
//! Run it with `cargo run -p norlog --example shared_volume`. The tasks use only what Embassy
//! offers on a microcontroller. There, each would be spawned, the mutex would be a `static`, the
//! flash would be `norlog_w25::asynch::W25` and `sleep` would be a timer.

use std::convert::Infallible;

use embassy_futures::select::{Either3, select3};
use embassy_futures::{block_on, yield_now};
use embassy_sync::blocking_mutex::raw::NoopRawMutex;
use embassy_sync::mutex::Mutex;
use embassy_sync::signal::Signal;
use norlog::asynch::Volume;
use norlog::{Config, Log, LogOptions, Records};
use norlog_sim::Flash;

type Error = norlog::Error<norlog_sim::Error>;

const READINGS: usize = 10_000;
const BATCH: usize = 20;

struct Shared {
    volume: Mutex<NoopRawMutex, Volume<Flash>>,
    /// Raised after each write, which may have left housekeeping to do.
    written: Signal<NoopRawMutex, ()>,
}

/// Queues one reading after another.
async fn sample(shared: &Shared, queue: Log) -> Result<Infallible, Error> {
    let mut reading = 0_u32;
    loop {
        let record = reading.to_le_bytes();
        shared.volume.lock().await.append(queue, &record).await?;
        shared.written.signal(());
        reading += 1;
        sleep(100).await;
    }
}

/// Sends the queued readings in batches, and returns them as the server received them.
async fn upload(shared: &Shared, queue: Log) -> Result<Vec<u32>, Error> {
    let mut server = Vec::new();
    // A cursor borrows nothing, so it stays in use while the other tasks write.
    let mut cursor = Records::oldest_first(queue);
    while server.len() < READINGS {
        let mut sent = None;
        for _ in 0..BATCH {
            let mut bytes = [0; 4];
            let mut volume = shared.volume.lock().await;
            let Some(record) = volume.next_record(&mut cursor, &mut bytes).await? else {
                break;
            };
            // Never hold the lock while waiting for something slow.
            drop(volume);
            sleep(5).await;
            server.push(u32::from_le_bytes(bytes));
            sent = Some(record.seq());
        }
        // Trimming after sending means that a power cut may repeat a reading, but never loses one.
        if let Some(seq) = sent {
            shared.volume.lock().await.trim_log(queue, seq + 1).await?;
            shared.written.signal(());
        }
        sleep(1000).await;
    }
    Ok(server)
}

/// Erases ahead and collects, so that the other tasks' writes need not.
async fn maintain(shared: &Shared) -> Result<Infallible, Error> {
    loop {
        // The lock is released after each step, so that a writer can get in between.
        let more = shared.volume.lock().await.maintain().await?;
        if more {
            yield_now().await;
        } else {
            shared.written.wait().await;
        }
    }
}

async fn sleep(ticks: u32) {
    for _ in 0..ticks {
        yield_now().await;
    }
}

async fn run() -> Result<(), Error> {
    let flash = Flash::new(64 * 1024);
    // Each flash call now lets the other tasks run, as a transfer by DMA would.
    flash.set_pending(true);

    let mut volume = Volume::new(flash, Config::new().range(0..64 * 1024));
    volume.mount_or_format_blank().await?;
    let options = LogOptions::new(16 * 1024).refuse_when_full();
    let queue = volume.create_log("queue", options).await?;
    let shared = Shared {
        volume: Mutex::new(volume),
        written: Signal::new(),
    };

    // The first task to end stops the others. Dropping a call in mid-write is safe.
    let tasks = select3(
        upload(&shared, queue),
        sample(&shared, queue),
        maintain(&shared),
    );
    let server = match tasks.await {
        Either3::First(server) => server?,
        Either3::Second(Err(error)) | Either3::Third(Err(error)) => return Err(error),
    };
    let count = server.len() as u32;
    assert!(server.into_iter().eq(0..count));
    println!("{count} readings arrived, each once and in order");
    Ok(())
}

fn main() -> Result<(), Error> {
    block_on(run())
}
