//! Prints the peak stack of each blocking call, through the driver and down to the SPI registers.
//!
//! The deepest calls are the ones that stop to collect or to recover, so the workload keeps a small
//! volume full, and cuts the power, flips bits and wears sectors out as it goes.

#![no_std]
#![no_main]

mod faulty;
mod meter;
mod workload;

use board::Board;
use norlog::{Config, DEFAULT_RAM, SMALL_RAM, Volume};

use faulty::{Driver, Faults, Faulty};
use meter::Meter;
use workload::{Random, Workload};

/// The size of each volume, in sectors.
const VOLUMES: [u32; 3] = [16, 32, 64];
/// The boots that a volume lives for. A sector wears out during each of the last two.
const BOOTS: u32 = 80;

/// What outlives a boot.
struct Bench {
    driver: Driver,
    meter: Meter,
    random: Random,
    #[cfg(feature = "coverage")]
    events: [u64; norlog::Event::ALL.len()],
}

impl Bench {
    /// Mounts, and makes calls until the power fails or the boot ends in peace.
    fn boot<const RAM: usize>(&mut self, config: Config, number: u32) {
        let faults = Faults::default();
        let flash = Faulty {
            driver: &mut self.driver,
            faults: &faults,
        };
        let mut volume = Volume::<_, RAM>::with_ram(flash, config);
        let mut workload = Workload {
            volume: &mut volume,
            faults: &faults,
            meter: &mut self.meter,
            random: &mut self.random,
        };
        if number == 0 {
            workload.format();
        } else {
            workload.boot(number >= BOOTS - 2);
        }
        #[cfg(feature = "coverage")]
        for (total, &event) in self.events.iter_mut().zip(norlog::Event::ALL) {
            *total += volume.count(event);
        }
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let board = Board::take().expect("nothing else takes the board");
    let mut meter = Meter::default();
    let mut driver = meter
        .measure("detect", || Driver::detect(board.spi, board.delay))
        .expect("a W25X16");
    let mut byte = [0];
    meter
        .measure("driver", || {
            // No volume has the last sector.
            driver.erase(0x1f_f000, 0x20_0000)?;
            driver.write(0x1f_f000, &byte)?;
            driver.read(0x1f_f000, &mut byte)
        })
        .expect("a working chip");

    let mut bench = Bench {
        driver,
        meter,
        random: Random::new(),
        #[cfg(feature = "coverage")]
        events: Default::default(),
    };
    let mut start = 0;
    for sectors in VOLUMES {
        let config = Config::new().range(start..start + sectors * 4096);
        start += 512 * 1024;
        for boot in 0..BOOTS {
            // A journal written with much RAM overflows the table of a boot with little.
            if boot % 8 == 7 {
                bench.boot::<SMALL_RAM>(config, boot);
            } else {
                bench.boot::<DEFAULT_RAM>(config, boot);
            }
        }
    }

    bench.meter.report();
    #[cfg(feature = "coverage")]
    for (count, event) in bench.events.iter().zip(norlog::Event::ALL) {
        board::println!("event.{:?} {}", event, count);
    }
    board::reset()
}
