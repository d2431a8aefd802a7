//! Power cuts during a repair.

use norlog::{Role, Volume};
use norlog_sim::Tear;

use crate::cases::{Cases, seeds};
use crate::device::{Life, Used};
use crate::harm::Harm;
use crate::losses;
use crate::verdict::Patient;

/// Cuts the repair at each of its writes, or at one in every `step`. The next one must keep all that an uncut one does, and the two
/// together must report the rest.
pub fn sweep<'a>(
    cases: &mut Cases,
    name: &str,
    sector: usize,
    step: usize,
    struck: impl Fn() -> Patient<'a>,
) {
    let (used, mut uncut) = (struck().used, None);
    for nth in (1..).step_by(step) {
        let mut patient = struck();
        let mut volume: Volume<_> = patient.boot();
        let tear = Tear::SWEEP[(nth as usize + sector) % Tear::SWEEP.len()];
        patient.flash.set_seed(nth);
        patient.flash.cut_at(nth, tear);
        let outcome = losses::repair(&mut volume, &mut patient.losses);
        if patient.flash.is_powered() {
            cases.run(&format!("{name}, uncut"), || outcome.expect("repair"));
            return;
        }
        cases.run(&format!("{name}, cut {nth}."), || {
            assert!(outcome.is_err(), "the cut repair says that it succeeded");
            let left = patient.cure();
            for (item, content) in &*uncut.get_or_insert_with(|| struck().cure()) {
                let is_newest = used.newest.get(item) == Some(content);
                let is_kept = left.get(item) == Some(content);
                assert!(is_kept || !is_newest, "the cut cost {item:?}");
            }
        });
    }
}

/// The sector of a role that holds the most bytes other than FFh, apart from the head.
fn fullest(used: &Used, role: Role) -> Option<usize> {
    let image = used.flash().to_bytes();
    let sectors = image.chunks(crate::rig::SECTOR).enumerate();
    let sectors = sectors.filter(|(at, _)| used.roles[*at] == role && *at != used.head);
    let fullest = sectors.max_by_key(|(_, bytes)| bytes.iter().filter(|b| **b != 0xff).count());
    fullest.map(|(at, _)| at)
}

#[test]
fn a_repair_that_is_cut_at_any_write_is_finished_by_the_next() {
    let mut cases = Cases::new();
    for seed in 301..301 + 2 * seeds() {
        let used = Life { kib: 64, seed }.live();
        let others = [Role::Journal, Role::Index, Role::Data].map(|role| fullest(&used, role));
        let sectors = others.into_iter().flatten().chain([used.head]);
        let harms = [Harm::TwoBitsInEachPage, Harm::Zeroed, Harm::Garbage];
        let all = sectors.zip(harms.into_iter().cycle().skip(seed as usize % 3));
        for (sector, harm) in all.skip(seed as usize / 2 % 2).step_by(2) {
            let name = Patient::name(&used, sector, harm);
            sweep(&mut cases, &name, sector, 1, || {
                Patient::struck(&used, sector, harm)
            });
        }
    }
    cases.finish();
}
