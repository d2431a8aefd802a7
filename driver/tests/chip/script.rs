//! Runs any bytes as a script of driver calls with drops, bus errors, resets and power cycles.
//!
//! What a call acknowledged must be on the chip, every error must have its cause, and the chip must
//! see no protocol violation. The property test and the fuzz target both run this.

use std::ops::Range;

use norlog_sim::{Chip, Delay, Tear, Timing, block_on, poll_then_drop};
use norlog_w25::asynch::{Bus, W25};
use norlog_w25::{Erase, Error, Part, Persistence, ReadMode};

use crate::bus::{PARTS, Wide};

/// The script works on this much of the chip, so that its calls meet each other's data.
const WINDOW: u32 = 64 << 10;

const READ_MODES: [ReadMode; 7] = [
    ReadMode::Fast,
    ReadMode::DualOutput,
    ReadMode::DualIo,
    ReadMode::QuadOutput,
    ReadMode::QuadIo,
    ReadMode::WordQuadIo,
    ReadMode::OctalWordQuadIo,
];

type Outcome = Result<(), Error<norlog_sim::Error>>;

pub fn run(script: &[u8]) {
    let Some((&[part, options, place], steps)) = script.split_first_chunk() else {
        return;
    };
    let option = |bit: u8| options >> bit & 1 == 1;
    let (sim, part) = PARTS[usize::from(part) % PARTS.len()];
    let chip = Chip::new(sim.im_version().filter(|_| option(0)).unwrap_or(sim));
    chip.flash().allow_multiwrite(true);
    chip.flash().set_pending(true);
    chip.set_timing(if option(1) {
        Timing::Worst
    } else {
        Timing::Typical
    });
    chip.set_tear(if option(2) {
        Tear::COMPLETE
    } else {
        Tear::NOTHING
    });
    chip.set_refusal_clears_wel(option(3));
    chip.set_ignores_second_status_byte(option(4) && sim.supports(0x31));
    if option(5) {
        chip.set_clock_hz(100_000);
    }
    // Under another maker's ID, a part with an SFDP table is driven from that.
    if place >= 128 && !option(6) && sim.supports(0x5A) {
        chip.set_jedec_id([0xC8, 0x40, sim.jedec_id()[2]]);
    }
    let model = Model {
        base: [0, (part.size() - WINDOW) / 2, part.size() - WINDOW][usize::from(place) % 3],
        bytes: vec![Some(0xFF); WINDOW as usize],
        erasing: 0..0,
        part: option(6).then_some(part),
        chip,
    };
    if option(7) {
        model.run(steps, Wide::<4, 4>);
    } else {
        model.run(steps, |chip| chip);
    }
}

struct Model {
    chip: Chip,
    part: Option<&'static Part>,
    base: u32,
    /// `None` where an interrupted call has left the byte open.
    bytes: Vec<Option<u8>>,
    /// An erase that was acknowledged as started, and may not have finished.
    erasing: Range<u32>,
}

impl Model {
    fn run<B: Bus<Error = norlog_sim::Error>>(mut self, steps: &[u8], bus: fn(Chip) -> B) {
        let mut flash = self.start(bus);
        for step in steps.chunks_exact(6) {
            let (fault, when) = (step[4] % 8, step[5] % 32 + 1);
            if fault == 3 {
                self.chip.fail_transaction(when.into(), step[5] > 127);
            }
            let polls = if fault < 3 { when.into() } else { usize::MAX };
            let call = self.call(&mut flash, [step[0], step[1], step[2], step[3]]);
            if poll_then_drop(polls, call) == Some(Err(Error::Bus(norlog_sim::Error::Injected))) {
                assert_eq!(fault, 3);
            }
            self.chip.fail_transaction(u64::MAX, false);
            if fault == 0 {
                self.chip.power_cycle();
                self.set(self.erasing.clone(), None);
            }
            if fault < 2 {
                self.chip.reset_mcu();
                flash = self.start(bus);
            }
            let [first, second, _] = self.chip.status();
            if first & 0x01 == 0 && second & 0x80 == 0 {
                self.erasing = 0..0;
            }
        }
        self.chip.reset_mcu();
        let mut flash = self.start(bus);
        let mut window = vec![0; WINDOW as usize];
        block_on(flash.read(self.base, &mut window)).unwrap();
        self.check(self.base, &window);
        assert_eq!(
            window,
            self.chip.flash().peek(self.base..self.base + WINDOW)
        );
        assert_eq!(self.chip.violations(), []);
        assert!(!self.chip.is_address_extended());
    }

    fn start<B: Bus>(&self, bus: fn(Chip) -> B) -> W25<B, Delay> {
        let (bus, delay) = (bus(self.chip.clone()), self.chip.delay());
        match self.part {
            Some(part) => block_on(W25::new(bus, delay, part)).unwrap(),
            None => block_on(W25::detect(bus, delay)).unwrap(),
        }
    }

    async fn call<B: Bus<Error = norlog_sim::Error>>(
        &mut self,
        flash: &mut W25<B, Delay>,
        [kind, high, low, extra]: [u8; 4],
    ) -> Outcome {
        let (address, end) = (
            self.base + u32::from_be_bytes([0, 0, high, low]),
            self.base + WINDOW,
        );
        let bytes = address..end.min(address + 2 * u32::from(extra) + 1);
        let sector = address & !4095;
        let sectors = sector..end.min(sector + 4096 * u32::from(extra % 16 + 1));
        let persistence = [Persistence::NonVolatile, Persistence::Volatile][usize::from(low & 1)];
        let mut buffer = vec![0; bytes.len()];
        let (changing, outcome) = match kind % 14 {
            0..3 => {
                let data: Vec<_> = bytes
                    .clone()
                    .map(|at| (at as u8).wrapping_mul(low) ^ extra)
                    .collect();
                let old = self.set(bytes.clone(), None);
                let outcome = flash.write(address, &data).await;
                let new = old
                    .iter()
                    .zip(data)
                    .map(|(old, new)| old.map(|old| old & new))
                    .collect();
                (self.conclude(bytes, old, new, outcome), outcome)
            }
            3 | 4 => {
                let range = if kind % 14 == 3 {
                    sectors
                } else {
                    sector..sector + 4096
                };
                let old = self.set(range.clone(), None);
                let outcome = if kind % 14 == 3 {
                    flash.erase(range.start, range.end).await
                } else {
                    let outcome = flash.start_erase(Erase::Sector, sector).await;
                    outcome.map(|()| self.erasing = range.clone())
                };
                let new = vec![Some(0xFF); old.len()];
                (self.conclude(range, old, new, outcome), outcome)
            }
            5 | 6 => (
                0..0,
                flash
                    .read(address, &mut buffer)
                    .await
                    .map(|()| self.check(address, &buffer)),
            ),
            7 => {
                let mode = READ_MODES[usize::from(low) % READ_MODES.len()];
                let outcome = flash.read_with(mode, address & !15, &mut buffer).await;
                (0..0, outcome.map(|()| self.check(address & !15, &buffer)))
            }
            8 => (0..0, flash.suspend_erase().await.map(drop)),
            9 => (0..0, flash.resume_erase().await),
            10 => (0..0, flash.power_down().await),
            11 => (0..0, flash.set_continuous_read(extra % 4 > 0).await),
            12 => (0..0, flash.set_quad_enable(true, persistence).await),
            _ => {
                let range = flash
                    .part()
                    .protection_ranges()
                    .nth(usize::from(extra % 48))
                    .unwrap_or(0..0);
                let outcome = flash.set_protected_range(range.clone(), persistence).await;
                (
                    0..0,
                    outcome.map(|()| assert_eq!(self.chip.protected_range(), range)),
                )
            }
        };
        self.justify(flash.part(), outcome, changing);
        outcome
    }

    fn justify(&self, part: &Part, outcome: Outcome, changing: Range<u32>) {
        let (protected, status) = (self.chip.protected_range(), self.chip.status());
        let overlaps = changing.start.max(protected.start) < changing.end.min(protected.end);
        match outcome {
            Ok(()) => assert!(!overlaps),
            Err(Error::Protected) => assert!(overlaps),
            Err(Error::Suspended) => assert_ne!(status[1] & 0x80, 0),
            Err(Error::QuadDisabled) => assert_eq!(status[1] & 0x02, 0),
            Err(Error::UnknownProtection) => assert_eq!(part.name(), "SFDP"),
            Err(Error::PartLacks(_) | Error::BusLacks(_) | Error::Bus(_)) => {}
            Err(error) => panic!("a healthy chip gave {error:?}"),
        }
    }

    /// Success gives the new bytes, a bus error leaves them open, and any other error the old ones.
    fn conclude(
        &mut self,
        range: Range<u32>,
        old: Vec<Option<u8>>,
        new: Vec<Option<u8>>,
        outcome: Outcome,
    ) -> Range<u32> {
        match outcome {
            Ok(()) => self.at(range.clone()).copy_from_slice(&new),
            Err(Error::Bus(_)) => {}
            Err(_) => self.at(range.clone()).copy_from_slice(&old),
        }
        range
    }

    fn at(&mut self, range: Range<u32>) -> &mut [Option<u8>] {
        &mut self.bytes[range.start.saturating_sub(self.base) as usize..][..range.len()]
    }

    /// Returns what the range held before.
    fn set(&mut self, range: Range<u32>, value: Option<u8>) -> Vec<Option<u8>> {
        self.at(range)
            .iter_mut()
            .map(|byte| std::mem::replace(byte, value))
            .collect()
    }

    fn check(&self, address: u32, read: &[u8]) {
        let expected = &self.bytes[(address - self.base) as usize..];
        for ((at, &read), expected) in (address..).zip(read).zip(expected) {
            assert_eq!(read, expected.unwrap_or(read), "at {at:#X}");
        }
    }
}
