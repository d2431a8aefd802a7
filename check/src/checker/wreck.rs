//! Mounts and uses forged images. Any reply will do, but the store must not panic, hang, or reach
//! outside its partition, and a read-only mount must not write.

use std::cell::OnceCell;

use norlog::{Keys, Kind, Logs, Records};
use norlog_sim::Rule;

use super::Checker;
use crate::api::{Api, Error};
use crate::firmware::Firmware;
use crate::forge::Forge;
use crate::model::join;
use crate::{Dice, Hazards, Mix, Op, Setup, Step};

const SPECIMENS: usize = 3;

/// No listing of a specimen can have this many items, whatever its bytes.
const ENDLESS: usize = 100_000;

/// A well-used volume, and its image.
fn specimen(number: usize) -> (Checker, Vec<u8>) {
    let setup = [
        Setup::new(8),
        Setup::new(8).write_size(8).small_ram(),
        Setup::new(14).small_ram(),
    ][number];
    let mix = Mix {
        names: [8, 8, 80][number],
        size: [400, 100, 60][number],
        ..Mix::ALL
    };
    let hazards = Hazards {
        cuts: 50,
        ..Hazards::default()
    };
    let (mut checker, mut dice) = (Checker::new(setup, 0), Dice::new(number as u64));
    for _ in 0..700 {
        checker.step(hazards.next(&mix, &mut dice, &checker));
    }
    let image = checker.flash().peek(setup.range());
    (checker, image)
}

/// The sound images that [`fuzz_image`] starts from.
pub fn specimen_images() -> [Vec<u8>; SPECIMENS] {
    std::array::from_fn(|number| specimen(number).1)
}

/// Forges an image as a fuzzer's input describes, and uses it. Says whether it could be mounted.
pub fn fuzz_image(input: &[u8]) -> bool {
    thread_local! {
        static CACHE: [OnceCell<(Checker, Forge)>; SPECIMENS] = Default::default();
    }
    let mut dice = Dice::from_bytes(input);
    let number = dice.below(SPECIMENS);
    CACHE.with(|cache| {
        let (sound, forge) = cache[number].get_or_init(|| {
            let (checker, image) = specimen(number);
            (checker, Forge::new(image))
        });
        let mut wreck = sound.branch(sound.board.fork(), sound.legal.clone());
        let (mut flash, range) = (wreck.flash().to_bytes(), wreck.setup().range());
        flash[range.start as usize..range.end as usize].copy_from_slice(&forge.damage(&mut dice));
        wreck.flash().load(&flash);
        wreck.examine(dice.below(3) as u32);
        let mounted = wreck.misuse(&mut dice);
        // What passes for blank on a forged image may have been programmed.
        let mut violations = wreck.flash().take_violations();
        violations.retain(|violation| violation.rule != Rule::SecondProgram);
        assert_eq!(violations, []);
        mounted
    })
}

impl Checker {
    fn examine(&mut self, salvage_from: u32) {
        let (config, writes) = (self.setup().config(), self.flash().stats().writes());
        for config in [config.read_only(), config.salvage(salvage_from)] {
            let mut firmware = Firmware::start(&self.board, config);
            if firmware.api.mount().is_ok() {
                browse(&mut *firmware.api);
            }
        }
        let mut reader = Firmware::start_reader(&self.board);
        if reader.api.mount().is_ok() {
            browse(&mut *reader.api);
        }
        assert_eq!(self.flash().stats().writes(), writes);
    }

    /// The model follows along only so that the generator names what exists.
    fn misuse(&mut self, dice: &mut Dice<'_>) -> bool {
        self.legal[0].reboot();
        let mounted = match dice.one_in(4) {
            true => self.firmware.api.grow().is_ok(),
            false => self.firmware.api.mount().is_ok(),
        };
        if !mounted || dice.one_in(32) {
            let _ = self.firmware.perform(&Op::Format);
        }
        let mix = Mix {
            size: 700,
            wipe: 1,
            ..Mix::ALL
        };
        for _ in 0..dice.within(0..=60) {
            let op = mix.next(dice, self);
            let _ = self.legal[0].apply(&op);
            // `browse` does the listings: `perform` would require them to make sense.
            let lists = matches!(op, Op::Prefix(_) | Op::Range(..));
            if !lists && op.slot().is_none_or(|slot| self.firmware.is_open(slot)) {
                self.remember(Step::Call(op.clone()));
                let _ = self.firmware.perform(&op);
            }
        }
        self.restart();
        if self.firmware.api.mount().is_ok() {
            browse(&mut *self.firmware.api);
        }
        mounted
    }
}

/// Runs a cursor to its end, past damage.
fn drain<T>(what: &str, mut next: impl FnMut() -> Result<Option<T>, Error>) -> Vec<T> {
    let mut items = Vec::new();
    for _ in 0..ENDLESS {
        match next() {
            Ok(Some(item)) => items.push(item),
            Err(Error::Corrupt) => {}
            Ok(None) | Err(_) => return items,
        }
    }
    panic!("the listing of {what} does not end");
}

/// Makes every call that reads.
fn browse(api: &mut dyn Api) {
    let mut buffer = vec![0; 64 * 1024];
    let _ = (
        api.check(&mut |_| {}),
        api.sectors(&mut |_| {}),
        api.space(),
    );

    let mut keys = Keys::all();
    for key in drain("keys", || Ok(api.next_key(&mut keys)?.map(Vec::from))) {
        let _ = (api.get(&key, &mut buffer), api.value_info(&key));
    }
    let mut logs = Logs::all();
    for name in drain("logs", || Ok(api.next_log(&mut logs)?.map(String::from))) {
        let Ok(log) = api.open_log(&name) else {
            continue;
        };
        let _ = (api.log_info(log), api.seq_at_time(log, 5000));
        for mut records in [Records::oldest_first(log), Records::newest_first(log)] {
            let what = format!("{records:?}");
            drain(&what, || api.next_record(&mut records, &mut buffer));
        }
    }
    // A forged directory can contain itself.
    let mut dirs = vec![String::new()];
    for _ in 0..32 {
        let Some(dir) = dirs.pop() else { break };
        let Ok(mut cursor) = api.open_dir(&dir) else {
            continue;
        };
        let describe = |entry: norlog::Entry<'_>| (join(&dir, entry.name()), entry.kind());
        for (path, kind) in drain("entries", || Ok(api.next_entry(&mut cursor)?.map(describe))) {
            let _ = (api.stat(&path), api.attribute(&path, 0, &mut buffer));
            let _ = api.read_file(&path, &mut buffer);
            dirs.extend((kind == Kind::Dir).then_some(path));
        }
    }
}
