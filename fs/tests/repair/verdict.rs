//! All that must hold after a repair, whatever the damage was.

use norlog::{DEFAULT_RAM, LogOptions, Report, Role, Volume};
use norlog_sim::Flash;

use crate::device::{PAIRS, Used, pair};
use crate::harm::Harm;
use crate::items::{self, Item, Items, assert_same, differences};
use crate::losses::{self, Loss};
use crate::random::noise;
use crate::rig::{Error, Outcome, SECTOR};

/// A damaged copy of a used volume.
pub struct Patient<'a> {
    pub used: &'a Used,
    pub flash: Flash,
    /// What the repairs so far have reported.
    pub losses: Vec<Loss>,
    /// The newest journal sector is wiped, which may leave no trace.
    traceless: bool,
    /// Only a free sector is damaged.
    harmless: bool,
}

impl<'a> Patient<'a> {
    /// A copy that is yet to be damaged.
    pub fn new(used: &'a Used) -> Self {
        Self {
            used,
            flash: used.flash(),
            losses: Vec::new(),
            traceless: false,
            harmless: false,
        }
    }

    /// The name of the case that [`struck`](Self::struck) makes.
    pub fn name(used: &Used, sector: usize, harm: Harm) -> String {
        let (life, role) = (used.life, used.roles[sector]);
        let head = if sector == used.head { " head" } else { "" };
        format!("{life}, sector {sector} {role:?}{head}, {harm:?}")
    }

    pub fn struck(used: &'a Used, sector: usize, harm: Harm) -> Self {
        let patient = Self {
            traceless: sector == used.head && harm.wipes(),
            harmless: used.roles[sector] == Role::Free,
            ..Self::new(used)
        };
        harm.strike(&patient.flash, sector, used.life.seed);
        patient
    }

    /// A volume that is not mounted, after a loss of power.
    pub fn boot<const RAM: usize>(&self) -> Volume<Flash, RAM> {
        self.flash.power_on();
        Volume::with_ram(self.flash.clone(), self.used.config)
    }

    /// Repairs the volume, judges the result, uses it up, and returns what the repair had left.
    pub fn cure(self) -> Items {
        self.cure_with::<DEFAULT_RAM>()
    }

    pub fn cure_with<const RAM: usize>(mut self) -> Items {
        let mut volume = self.boot::<RAM>();
        let report = losses::repair(&mut volume, &mut self.losses).expect("repair");
        assert_eq!(losses::check(&mut volume).1, [], "check after the repair");
        let left = items::read(&mut volume);
        assert_counts(report, &left);
        self.assert_nothing_made_up(&left);
        assert_pairs_agree(&left);
        self.assert_reported(&left);
        self.assert_settled::<RAM>(&left);

        let mut expected = left.clone();
        match work(&mut volume, &mut expected) {
            Err(Error::Full) if self.used.life.ends_full() => {}
            Err(Error::WornOut) if self.used.life.ends_full() && self.used.is_worn => {}
            outcome => outcome.expect("a write after the repair"),
        }
        volume = self.boot();
        volume.mount().expect("a mount after more writes");
        assert_same(&items::read(&mut volume), &expected, "after more writes");
        self.assert_empties(&mut volume, &expected);
        assert_eq!(self.flash.violations(), []);
        left
    }

    fn assert_nothing_made_up(&self, left: &Items) {
        for (item, content) in left {
            let versions = self.used.history.get(item);
            let versions = versions.unwrap_or_else(|| panic!("{item:?} never existed"));
            // The options of a log cannot be absent, so lost ones are replaced.
            let is_reset = matches!(item, Item::Log(_))
                && self.losses.iter().any(|loss| loss.explains_missing(item));
            if !is_reset && !versions.iter().rev().any(|version| version == content) {
                let had = |(at, byte)| versions.iter().any(|old| old.get(at) == Some(byte));
                let fault = match content.iter().enumerate().all(had) {
                    true => "is a part or a mix of its versions",
                    false => "has bytes that it never had",
                };
                panic!("{item:?} {fault}; reported {:?}", self.losses);
            }
        }
    }

    fn assert_reported(&self, left: &Items) {
        let losses = &self.losses;
        let changed: Vec<_> = differences(&self.used.newest, left).collect();
        for item in &changed {
            assert!(!self.harmless, "{item:?} is lost with a free sector");
            let (fate, explains): (_, fn(&Loss, &Item) -> bool) = match left.contains_key(item) {
                true => ("older", Loss::explains_older),
                false => ("missing", Loss::explains_missing),
            };
            let is_told = self.traceless || losses.iter().any(|loss| explains(loss, item));
            assert!(is_told, "{item:?} is {fate}; reported only {losses:?}");
        }
        // Where changes are missing, a loss may be of something that they had deleted.
        if !self.traceless && !losses.contains(&Loss::Journal) {
            for loss in losses.iter().filter(|loss| loss.has_name()) {
                let is_true = changed.iter().any(|item| loss.names(item));
                assert!(is_true, "{loss:?} is reported, but is all there");
            }
        }
    }

    /// On a copy, a mount and another repair show the same and write nothing.
    fn assert_settled<const RAM: usize>(&self, left: &Items) {
        let (flash, mut again) = (self.flash.fork(), Vec::new());
        flash.power_on();
        flash.reset_stats();
        // A mark that a cut has left weak may show only at a later boot, which must then settle it.
        let weak = flash.weak_bits(0..flash.capacity() as u32);
        let is_quiet = || flash.stats().writes() == 0 || weak.iter().any(|&bits| bits != 0);
        let mut volume = Volume::<_, RAM>::with_ram(flash.clone(), self.used.config);
        volume.mount().expect("a mount after the repair");
        assert!(is_quiet(), "the next mount writes");
        losses::repair(&mut volume, &mut again).expect("a second repair");
        assert_eq!(again, [], "losses of a second repair");
        assert!(is_quiet(), "a second repair writes");
        assert_same(&items::read(&mut volume), left, "after a reboot");
    }

    fn assert_empties<const RAM: usize>(&self, volume: &mut Volume<Flash, RAM>, items: &Items) {
        // In this order, what a directory holds comes before it.
        for item in items.keys().rev() {
            let deleted = match item {
                Item::Key(key) => volume.delete(key.as_bytes()).map(drop),
                Item::Log(name) => volume.remove_log(name),
                Item::File(path) | Item::Dir(path) => volume.remove(path),
                Item::Record(..) | Item::Attribute(..) => Ok(()),
            };
            assert_eq!(deleted, Ok(()), "deleting {item:?}");
        }
        let space = volume.space().expect("space");
        if self.used.is_worn && space.retired_sectors() == 1 {
            let lost = self.used.capacity - space.free() as usize;
            assert!(lost <= SECTOR + 256, "one worn sector has cost {lost} B");
        } else {
            assert_eq!(
                (space.free() as usize, space.retired_sectors()),
                (self.used.capacity, 0),
                "free bytes and retired sectors after deleting everything"
            );
        }
        let mut expected = Items::new();
        work(volume, &mut expected).expect("a write after deleting everything");
        assert_same(&items::read(volume), &expected, "after starting afresh");
        assert_eq!(losses::check(volume).1, [], "check after starting afresh");
    }
}

fn assert_counts(report: Report, left: &Items) {
    let count = |is: fn(&Item) -> bool| left.keys().filter(|item| is(item)).count() as u32;
    assert_eq!(
        [report.keys(), report.logs(), report.files(), report.dirs()],
        [
            count(|item| matches!(item, Item::Key(_))),
            count(|item| matches!(item, Item::Log(_))),
            count(|item| matches!(item, Item::File(_))),
            count(|item| matches!(item, Item::Dir(_))),
        ],
        "the report's keys, logs, files and directories"
    );
}

fn assert_pairs_agree(left: &Items) {
    for number in 0..PAIRS {
        if let [Some(one), Some(other)] = pair(number).map(|key| left.get(&Item::Key(key))) {
            assert_eq!(one[..4], other[..4], "the generations of pair {number}");
        }
    }
}

/// Makes one of everything, which would inherit what an id that is issued twice still leads to, and
/// adds to each log. `items` follows what succeeds.
fn work<const RAM: usize>(volume: &mut Volume<Flash, RAM>, items: &mut Items) -> Outcome {
    volume.put(b"new", b"value")?;
    items.insert(Item::Key("new".into()), b"value".into());
    volume.create_dir("/new")?;
    items.insert(Item::Dir("/new".into()), Vec::new());
    volume.write_file("/new/file", &noise(1, 5000))?;
    items.insert(Item::File("/new/file".into()), noise(1, 5000));
    let options = LogOptions::new(1000);
    volume.create_log("new", options)?;
    items.insert(Item::Log("new".into()), items::describe(options));

    let logs = items.keys().filter_map(|item| match item {
        Item::Log(name) => Some(name.clone()),
        _ => None,
    });
    for name in logs.collect::<Vec<_>>() {
        let log = volume.open_log(&name)?;
        let appended = volume.append(log, b"record");
        // A ring may drop records for an append, also for one that is then refused.
        let first = volume.log_info(log)?.first_seq();
        items.retain(
            |item, _| !matches!(item, Item::Record(of, seq) if *of == name && *seq < first),
        );
        let record = Item::Record(name, appended?);
        let old = items.insert(record.clone(), b"record".into());
        assert!(old.is_none(), "{record:?} is numbered twice");
    }
    Ok(())
}
