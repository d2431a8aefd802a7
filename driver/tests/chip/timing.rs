//! Waits, in simulated time: what they cost, and that they end neither early nor never.

use std::time::Duration;

use norlog_sim::{Chip, Delay, Timing};
use norlog_w25::{Erase, Error, W25};

use crate::bench::*;

/// Microseconds for a transaction with `len` data bytes in the benchmarks' flash-level model.
fn transaction_us(len: usize) -> f64 {
    1.0 + 0.16 * (5 + len) as f64
}

#[test]
fn the_cost_is_within_a_tenth_of_the_flash_level_model() {
    let chip = Bench::new(Sim::W25Q16BV);
    let mut flash = chip.detected();
    flash.write(MIB, &[0]).unwrap();
    let check = |what: &str, model_us: f64, time: Duration| {
        let ratio = time.as_secs_f64() * 1e6 / model_us;
        println!("{what}: {time:?}, {ratio:.3} of the model");
        assert!(ratio <= 1.1, "{what}");
    };
    for len in 1..=256 {
        let (address, data) = (256 * len as u32, pattern(len));
        let model = transaction_us(len) + f64::min(20.0 + 2.5 * len as f64, 700.0);
        let time = chip.timed(|| flash.write(address, &data).unwrap());
        check(&format!("program {len}"), model, time);
        let time = chip.timed(|| flash.read(address, &mut vec![0; len]).unwrap());
        check(&format!("read {len}"), transaction_us(len), time);
    }
    check(
        "erase 4 KiB",
        30e3,
        chip.timed(|| flash.erase(0, 4 * KIB).unwrap()),
    );
    check(
        "erase 64 KiB",
        150e3,
        chip.timed(|| flash.erase(0, 64 * KIB).unwrap()),
    );
}

#[test]
fn a_read_is_one_transaction_and_a_program_four() {
    let chip = Bench::new(Sim::W25Q16BV);
    let mut flash = chip.detected();
    flash.erase(0, 4096).unwrap();
    chip.take_trace();
    flash.write(0, &[0; 32]).unwrap();
    flash.read(0, &mut [0; 32]).unwrap();
    let opcodes: Vec<_> = chip
        .take_trace()
        .iter()
        .map(|command| command.opcode)
        .collect();
    assert_eq!(opcodes, [0x06, 0x02, 0x05, 0x05, 0x0B]);
}

#[test]
fn a_w25x32bv_that_is_only_detected_is_not_waited_for_as_the_slower_w25x32() {
    let chip = Bench::new(Sim::W25X32BV);
    let mut flash = chip.detected();
    assert!(chip.timed(|| flash.erase(0, 4096).unwrap()) < Duration::from_millis(31));
}

type Call = fn(&mut W25<Chip, Delay>) -> Result<(), Error<norlog_sim::Error>>;

const CALLS: [Call; 6] = [
    |flash| flash.write(0, &[0; 256]),
    |flash| flash.erase(0, 4 * KIB),
    |flash| flash.erase(0, 32 * KIB),
    |flash| flash.erase(0, 64 * KIB),
    |flash| {
        flash
            .start_erase(Erase::Chip, 0)
            .and_then(|()| flash.ready())
    },
    |flash| flash.set_protected_range(0..0, NonVolatile),
];

#[test]
fn no_part_times_out_at_its_worst_case_timing() {
    for (sim, _) in PARTS {
        let chip = Bench::new(sim);
        chip.set_timing(Timing::Worst);
        for mut flash in [chip.named(), chip.detected()] {
            for call in CALLS {
                assert_eq!(call(&mut flash), Ok(()), "{sim:?}");
            }
        }
    }
}

#[test]
fn a_hung_chip_times_out_soon_after_its_maximum() {
    for (sim, _) in PARTS {
        for call in CALLS {
            let chip = Bench::new(sim);
            let mut flash = chip.named();
            chip.set_timing(Timing::Worst);
            let worst = chip.timed(|| call(&mut flash).unwrap());
            chip.set_timing(Timing::Hung);
            let waited = chip.timed(|| assert_eq!(call(&mut flash), Err(Error::Timeout)));
            assert!(
                waited < worst * 3 / 2,
                "{sim:?}: {waited:?} against {worst:?}"
            );
            assert_eq!(flash.read(0, &mut [0]), Err(Error::Timeout));
            chip.reset_mcu();
            assert_eq!(
                W25::detect(chip.spi(), chip.delay()).unwrap_err(),
                Error::Timeout
            );
        }
    }
}
