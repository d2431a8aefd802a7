//! The store through the real driver on every simulated part. The checker fails on any violation
//! of the SPI protocol or of the array's rules.

use norlog::Event;
use norlog_check::{Dice, Hazards, Mix, Scenario, Setup};
use norlog_sim::{Part, Timing};

fn run_on_every_part(timing: Timing) {
    for (index, &part) in Part::ALL.iter().enumerate() {
        for asynch in [false, true] {
            let sectors = (part.capacity() as u32 / 4096).min(32);
            let setup = Setup {
                asynch,
                block_erases: true,
                ..Setup::new(sectors).chip(part, timing)
            };
            let mix = Mix {
                size: 1000,
                names: 6,
                ..Mix::ALL
            };
            let hazards = Hazards {
                cuts: 10,
                ..Hazards::CUTS
            };
            let mut steps = 0..250;
            let scenario = Scenario {
                setup,
                mix,
                hazards,
            };
            let tally = scenario.run(&mut Dice::new(index as u64), |_| steps.next().is_some());
            tally.require(&[Event::Merge, Event::Recover]);
        }
    }
}

#[test]
fn every_part_at_typical_timing() {
    run_on_every_part(Timing::Typical);
}

#[test]
fn every_part_at_worst_case_timing() {
    run_on_every_part(Timing::Worst);
}
