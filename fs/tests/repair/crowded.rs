//! A lost node on a volume that is full of small things. What has been written since the last merge is still known
//! within the lost range, where it takes more room than it was charged.

use norlog::{LogOptions, Patrol, Role};

use crate::cases::{Cases, seeds};
use crate::cuts;
use crate::device::{Life, Used};
use crate::harm::invert;
use crate::items::{self, Item, assert_same};
use crate::random::noise;
use crate::rig::{Error, Outcome, Rig, SECTOR};
use crate::verdict::Patient;

#[derive(Clone, Copy, Debug)]
enum Crowd {
    Keys,
    LongKeys,
    Files,
    Attributes,
    Logs,
}

impl Crowd {
    const ALL: [Self; 5] = [
        Self::Keys,
        Self::LongKeys,
        Self::Files,
        Self::Attributes,
        Self::Logs,
    ];

    fn add(self, rig: &mut Rig, number: u32) -> Outcome {
        let scattered = number.wrapping_mul(0x9e37_79b9);
        match self {
            Self::Keys => rig.put(format!("key{number:05}").as_bytes(), &[1; 4]),
            Self::LongKeys => rig.put(format!("{scattered:08x}{:40}", "").as_bytes(), &[1; 4]),
            Self::Files => rig.write_file(&format!("{scattered:08x}"), &noise(1, 260)),
            Self::Attributes => {
                rig.write_file(&number.to_string(), b"")?;
                rig.set_attribute(&number.to_string(), 1, b"a")
            }
            Self::Logs => {
                let log = rig.create_log(&(number % 40).to_string(), LogOptions::new(100_000))?;
                rig.append(log, &noise(number.into(), 8)).map(drop)
            }
        }
    }

    fn fill(self, life: Life) -> Used {
        let mut rig = life.format();
        // Logs go on by dropping their oldest records.
        let refused = (0..50 * life.kib as u32).find_map(|number| self.add(&mut rig, number).err());
        assert!(refused == Some(Error::Full) || matches!((self, refused), (Self::Logs, None)));
        // A volume merges as it runs full. Overwrites then give it a long tail again, all over the index.
        if matches!(self, Self::Attributes) {
            for number in 0..4 * life.kib {
                assert_eq!(rig.set_attribute(&number.to_string(), 1, b"b"), Ok(()));
            }
        }
        Used::of(&rig, life)
    }
}

/// So many places, spread evenly over what has been written to the index's sectors.
fn places(used: &Used, count: usize) -> Vec<usize> {
    let image = used.flash().to_bytes();
    let is_node = |&at: &usize| {
        used.roles[at / SECTOR] == Role::Index && at % SECTOR > 32 && image[at] != 0xff
    };
    let written: Vec<_> = (0..image.len()).filter(is_node).collect();
    // The upper nodes of a pass are written last.
    let ends = written
        .chunk_by(|a, b| a / SECTOR == b / SECTOR)
        .map(|sector| sector[sector.len() - 1].saturating_sub(8));
    let spread = written
        .iter()
        .copied()
        .step_by(written.len().div_ceil(count).max(1));
    spread.chain(ends).collect()
}

#[test]
fn a_repair_finds_room_and_keeps_every_key_and_file_that_could_be_read() {
    let mut cases = Cases::new();
    for (crowd, round) in Crowd::ALL
        .into_iter()
        .flat_map(|crowd| (0..3 * seeds()).map(move |round| (crowd, round)))
    {
        let life = Life {
            kib: 28 + 12 * (round as usize % 3) + 4 * (round as usize / 3),
            seed: 2 + 3 * round,
        };
        let used = crowd.fill(life);
        for at in places(&used, 8) {
            for puts in [0, 30] {
                cases.run(&format!("{crowd:?}, {life}, {at:#x}, {puts} puts"), || {
                    let patient = Patient::new(&used);
                    invert(&patient.flash, at, &[1; 6]);
                    // The device goes on for a while before it calls for a repair.
                    let mut rig = Rig::mount(&patient.flash, used.config);
                    for (item, value) in used.newest.iter().step_by(3).take(puts) {
                        if let Item::Key(key) = item {
                            _ = rig.put(key.as_bytes(), value);
                        }
                    }
                    let is_readable = |item: &&Item| match item {
                        Item::Key(key) => rig.get(key.as_bytes(), &mut [0; 4]) == Ok(Some(4)),
                        Item::File(path) => rig.read_file(path, &mut [0; 260]).is_ok(),
                        _ => false,
                    };
                    let readable: Vec<_> = used.newest.keys().filter(is_readable).collect();
                    let left = patient.cure();
                    assert_eq!(
                        readable.into_iter().find(|key| !left.contains_key(key)),
                        None
                    );
                });
            }
        }
    }
    cases.finish();
}

/// On this volume a repair has no room for what is known of the files under some lost nodes, and so starts again.
#[test]
fn such_a_repair_can_be_cut_too() {
    let (mut cases, used) = (Cases::new(), Crowd::Files.fill(Life { kib: 40, seed: 5 }));
    for at in places(&used, 8) {
        cuts::sweep(&mut cases, &format!("{at:#x}"), at / SECTOR, 17, || {
            let patient = Patient::new(&used);
            invert(&patient.flash, at, &[1; 6]);
            patient
        });
    }
    cases.finish();
}

#[test]
fn a_patrol_leaves_a_damaged_node_for_the_repair_to_mend() {
    let (mut cases, mut refusals) = (Cases::new(), 0);
    for crowd in [Crowd::Keys, Crowd::Files] {
        let used = crowd.fill(Life { kib: 48, seed: 2 });
        let (places, head) = (places(&used, 12), used.head * SECTOR);
        for &at in &places {
            // One bit flips in the journal, in an item or in another node.
            let others = [head + 2, head + 200]
                .into_iter()
                .chain(places.iter().copied().step_by(5));
            for flip in others.filter(|flip| flip.abs_diff(at) > 260) {
                cases.run(&format!("{crowd:?}, {at:#x} and {flip:#x}"), || {
                    let patient = Patient::new(&used);
                    invert(&patient.flash, at, &[0x11]);
                    invert(&patient.flash, flip, &[0x04]);
                    let (mut rig, mut patrol) =
                        (Rig::mount(&patient.flash, used.config), Patrol::new());
                    match std::iter::repeat_with(|| rig.patrol(&mut patrol))
                        .find(|more| *more != Ok(true))
                    {
                        Some(Err(Error::Corrupt)) => refusals += 1,
                        // The damage is in a node that is no longer in use.
                        ended => {
                            assert_eq!(ended, Some(Ok(false)));
                            assert_same(&items::read(&mut rig), &used.newest, "after the patrol");
                        }
                    }
                    assert_same(&patient.cure(), &used.newest, "after the repair");
                });
            }
        }
    }
    if cases.finish() {
        assert!(refusals > 20, "{refusals}");
    }
}
