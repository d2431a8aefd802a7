//! The async store over the `w25q32jv` crate's driver, whose reads do not wait for a busy chip.
//!
//! A future that is dropped during an erase leaves the chip deaf, so the next call reads FFh until
//! the erase ends.

use std::collections::BTreeMap;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use norlog::{Config, Error};
use norlog_check::Bytes;
use norlog_sim::{Chip, Part, Pin, Reason, block_on};
use w25q32jv::W25q32jv;

use crate::noise;

type Volume = norlog::asynch::Volume<W25q32jv<Chip, Pin, Pin>>;
type Failure = Error<w25q32jv::Error<norlog_sim::Error, std::convert::Infallible>>;

const SECTOR_ERASE: u8 = 0x20;

struct Device {
    chip: Chip,
    volume: Volume,
    /// What has been acknowledged.
    keys: BTreeMap<String, Bytes>,
    /// The number of the next update.
    round: u64,
}

fn start(chip: &Chip) -> Volume {
    let driver = W25q32jv::new(chip.clone(), chip.hold_pin(), chip.wp_pin());
    Volume::new(driver.unwrap(), Config::new().range(0..10 * 4096))
}

fn update(round: u64) -> (String, Bytes) {
    (format!("cfg/{}", round % 8), noise(round, 300))
}

impl Device {
    fn new() -> Self {
        let chip = Chip::new(Part::W25Q32JV);
        chip.set_clock_hz(2_000_000);
        chip.settle();
        let mut volume = start(&chip);
        block_on(volume.format()).unwrap();
        block_on(volume.write_file("file", &noise(0, 5000))).unwrap();
        Self {
            chip,
            volume,
            keys: BTreeMap::new(),
            round: 0,
        }
    }

    fn fork(&self) -> Self {
        let chip = self.chip.fork();
        let mut volume = start(&chip);
        block_on(volume.mount()).unwrap();
        Self {
            chip,
            volume,
            keys: self.keys.clone(),
            round: self.round,
        }
    }

    fn run(&mut self, updates: u64) {
        for _ in 0..updates {
            let (key, value) = update(self.round);
            block_on(self.volume.put(key.as_bytes(), &value)).unwrap();
            self.keys.insert(key, value);
            self.round += 1;
        }
    }

    /// Goes on until an update starts an erase, and drops it there. Returns how long the erase has to go.
    fn drop_in_an_erase(&mut self) -> Duration {
        self.chip.flash().set_pending(true);
        self.chip.set_tracing(true);
        let mut context = Context::from_waker(Waker::noop());
        'updates: loop {
            let (key, value) = update(self.round);
            self.round += 1;
            let mut put = pin!(self.volume.put(key.as_bytes(), &value));
            loop {
                if let Poll::Ready(result) = put.as_mut().poll(&mut context) {
                    break result.unwrap();
                }
                if self
                    .chip
                    .take_trace()
                    .iter()
                    .any(|sent| sent.opcode == SECTOR_ERASE)
                {
                    break 'updates;
                }
            }
            self.keys.insert(key.clone(), value.clone());
        }
        self.chip.flash().set_pending(false);
        self.chip.set_tracing(false);
        let finished = self.chip.fork();
        finished.settle();
        finished.now() - self.chip.now()
    }

    /// Reads a key. The first reading of the dropped update's key settles what it holds.
    fn get(&mut self, key: &str, in_doubt: &mut Option<(String, Bytes)>) -> Result<(), Failure> {
        let mut buffer = [0; 300];
        let len = block_on(self.volume.get(key.as_bytes(), &mut buffer))?;
        let found = len.map(|len| Bytes::from(&buffer[..len]));
        let settled = in_doubt.take_if(|(dropped, _)| dropped == key);
        self.keys
            .extend(settled.filter(|(_, new)| found.as_ref() == Some(new)));
        assert_eq!(found.as_ref(), self.keys.get(key), "{key} is wrong");
        Ok(())
    }

    fn assert_intact(&mut self, in_doubt: &mut Option<(String, Bytes)>) {
        for key in self.keys.clone().keys() {
            self.get(key, in_doubt).unwrap();
        }
        let mut file = [0; 5000];
        assert_eq!(
            block_on(self.volume.read_file("file", &mut file)).unwrap(),
            5000
        );
        assert_eq!(file, *noise(0, 5000));
        assert_eq!(block_on(self.volume.check(|_| ())).unwrap().damaged(), 0);
        assert_eq!(block_on(self.volume.space()).unwrap().retired_sectors(), 0);
    }

    /// Makes one of four calls, which may fail only as a flash does.
    fn call(&mut self, which: u32, in_doubt: &mut Option<(String, Bytes)>) {
        let result = match which % 4 {
            // The newest value that was acknowledged is the first that a rollback would lose.
            0 => self.get(&update(self.round - 2).0, in_doubt),
            1 => block_on(self.volume.put(b"next", b"call")),
            2 => block_on(self.volume.space()).map(drop),
            _ => {
                // A reset of the processor alone leaves the chip erasing.
                self.volume = start(&self.chip);
                block_on(self.volume.mount_or_format())
            }
        };
        assert!(
            matches!(result, Ok(()) | Err(Error::Flash(_) | Error::Unresponsive)),
            "{result:?}"
        );
        self.chip.settle();
        match (which % 4, result) {
            (1, Ok(())) => _ = self.keys.insert("next".into(), "call".into()),
            (3, Err(_)) => block_on(self.volume.mount()).unwrap(),
            _ => {}
        }
    }
}

/// The shortest read takes 20 us, so a mount that starts this late meets no longer a burst than the
/// fault model has. A mount that starts earlier cannot tell the chip from a blank one.
const LONGEST_BURST: Duration = Duration::from_micros(20 * norlog_check::MAX_MISREADS);

#[test]
fn a_call_after_a_put_that_was_dropped_in_an_erase_sees_nothing_wrong_and_harms_nothing() {
    let mut base = Device::new();
    let mut deaf_calls = 0;
    for updates in [30, 75, 20] {
        base.run(updates);
        for moment in 0..120 {
            let mut device = base.fork();
            let left = device.drop_in_an_erase();
            // The moments crowd towards the end, where the chip wakes in the middle of the call.
            let early = left.mul_f64((f64::from(moment) / 119.0).powi(3));
            let is_boot_fair = moment % 4 != 3 || early <= LONGEST_BURST;
            device.chip.advance(left - early.min(left));
            device.chip.take_violations();
            let in_doubt = &mut Some(update(device.round - 1));
            println!("call {} with {early:?} to go", moment % 4);
            device.call(if is_boot_fair { moment } else { 0 }, in_doubt);
            let ignored = device.chip.take_violations();
            deaf_calls += u32::from(ignored.iter().any(|read| read.reason == Reason::Busy));

            device.assert_intact(in_doubt);
            device.run(if moment % 10 == 0 { 120 } else { 2 });
            let mut rebooted = device.fork();
            rebooted.assert_intact(&mut None);
            assert_eq!(rebooted.chip.flash().violations(), []);
        }
    }
    assert!(deaf_calls > 300, "only {deaf_calls} calls met a busy chip");
}
