//! The sizes of the types that firmware holds.

#![no_std]
#![no_main]

use norlog::{Dir, File, Keys, Log, Logs, Reader, Records, SMALL_RAM, Transaction, Volume};
use size::{Driver, figure};

figure!("ram.volume", size_of::<Volume<Driver>>());
figure!("ram.small_volume", size_of::<Volume<Driver, SMALL_RAM>>());
figure!("ram.reader", size_of::<Reader<Driver>>());
figure!("ram.driver", size_of::<Driver>());
figure!("ram.file", size_of::<File>());
figure!("ram.dir", size_of::<Dir>());
figure!("ram.keys", size_of::<Keys>());
figure!("ram.logs", size_of::<Logs>());
figure!("ram.log", size_of::<Log>());
figure!("ram.records", size_of::<Records>());
figure!("ram.transaction", size_of::<Transaction>());

size::program!();
