//! Workloads on files.

use anyhow::{Result, ensure};
use fastrand::Rng;

use super::keys::Settings;
use super::logs::RECORD_LEN;
use super::{AGEING, MEASURED, Trial, expect_same, floor, random_bytes};
use crate::device::{KIB, MIB, SECTOR};
use crate::meter::Meter;
use crate::row::{Contender, Row};
use crate::stores::{self, Files, Mode, Needs};

const CALL_LEN: u32 = 256;
const RANDOM_LEN: u32 = 64;
const SMALL_LEN: u32 = 200;

/// Lets every sector hold a file, and removes it.
pub fn age(trial: &Trial, files: &mut dyn Files) -> Result<()> {
    let device = files.device().clone();
    let filler = random_bytes(&mut Rng::with_seed(AGEING), device.size() / 3);
    trial.age(&device, || {
        files.write_file("filler", &filler)?;
        files.remove("filler")
    })?;
    files.settle()
}

pub fn aged(trial: &Trial, chip: u32, needs: Needs) -> Result<Box<dyn Files>> {
    let mut files = stores::files(trial.store, trial.device(chip)?, needs)?;
    age(trial, &mut *files)?;
    Ok(files)
}

pub fn check_file(files: &mut dyn Files, path: &str, written: &[u8]) -> Result<()> {
    let mut buffer = vec![0; written.len() + 1];
    let len = files.read_file(path, &mut buffer)?;
    expect_same(path, &buffer[..len], written)
}

/// Writes a file in small calls. The first bears the open, and the last the close.
pub fn write_in_calls(
    meter: &mut Meter,
    files: &mut dyn Files,
    path: &str,
    data: &[u8],
) -> Result<()> {
    let last = data.len().div_ceil(CALL_LEN as usize) - 1;
    for (call, chunk) in data.chunks(CALL_LEN as usize).enumerate() {
        meter.call(files, |files| {
            if call == 0 {
                files.open(path, Mode::Replace)?;
            }
            files.write(chunk)?;
            if call == last { files.close() } else { Ok(()) }
        })?;
    }
    Ok(())
}

/// One large file: written, read in order, and read at random.
pub fn large(trial: &Trial) -> Result<Vec<Row>> {
    const LEN: u32 = 512 * KIB;
    const SEEKS: u32 = 1000;
    if trial.store == Contender::Floor {
        return Ok(vec![
            floor::writes("write", LEN / CALL_LEN, CALL_LEN),
            floor::reads("read", LEN / CALL_LEN, CALL_LEN),
            floor::reads("seek", SEEKS, RANDOM_LEN),
        ]);
    }
    let needs = Needs {
        block_erases: true,
        ..Needs::default()
    };
    let files = &mut *aged(trial, 2 * MIB, needs)?;
    let mut rng = Rng::with_seed(MEASURED);
    let data = random_bytes(&mut rng, LEN);
    let [mut writes, mut reads, mut seeks] = ["write", "read", "seek"].map(Meter::new);
    write_in_calls(&mut writes, files, "large", &data)?;

    for (call, chunk) in data.chunks(CALL_LEN as usize).enumerate() {
        let mut buffer = [0; CALL_LEN as usize];
        let len = reads.call(files, |files| {
            if call == 0 {
                files.open("large", Mode::Read)?;
            }
            files.read(&mut buffer)
        })?;
        expect_same("the file", &buffer[..len], chunk)?;
    }
    for _ in 0..SEEKS {
        let (at, mut buffer) = (rng.u32(..=LEN - RANDOM_LEN), [0; RANDOM_LEN as usize]);
        let len = seeks.call(files, |files| {
            files.seek(at)?;
            files.read(&mut buffer)
        })?;
        let written = &data[at as usize..][..buffer.len()];
        expect_same("the file", &buffer[..len], written)?;
    }
    Ok([writes, reads, seeks].map(|m| m.row(trial.store)).into())
}

/// Small synced overwrites inside a large file.
pub fn overwrite(trial: &Trial) -> Result<Vec<Row>> {
    const LEN: u32 = 256 * KIB;
    const CALLS: u32 = 200;
    if trial.store == Contender::Floor {
        return Ok(vec![floor::writes("overwrite", CALLS, RANDOM_LEN)]);
    }
    let files = &mut *aged(trial, 2 * MIB, Needs::default())?;
    let (mut meter, mut rng) = (Meter::new("overwrite"), Rng::with_seed(MEASURED));
    let mut data = random_bytes(&mut rng, LEN);
    files.write_file("table", &data)?;
    files.open("table", Mode::Update)?;
    for _ in 0..CALLS {
        let at = rng.u32(..=LEN - RANDOM_LEN);
        let patch = &mut data[at as usize..][..RANDOM_LEN as usize];
        rng.fill(patch);
        meter.call(files, |files| {
            files.seek(at)?;
            files.write(patch)?;
            files.sync()
        })?;
    }
    files.close()?;
    check_file(files, "table", &data)?;
    Ok(vec![meter.row(trial.store)])
}

/// Many small files in one directory: created, listed, and read in a random order.
pub fn small(trial: &Trial, name: &str, chip: u32, count: u32) -> Result<Vec<Row>> {
    let [create, list, read] = ["create", "list", "read"].map(|part| format!("{name}.{part}"));
    if trial.store == Contender::Floor {
        let reads = floor::reads(&read, count, SMALL_LEN);
        return Ok(vec![floor::writes(&create, count, SMALL_LEN), reads]);
    }
    let files = &mut *aged(trial, chip, Needs::default())?;
    files.create_dir("dir")?;
    let mut rng = Rng::with_seed(MEASURED);
    let file = |number| {
        (
            format!("dir/f{number:05}"),
            random_bytes(&mut rng, SMALL_LEN),
        )
    };
    let mut written: Vec<_> = (0..count).map(file).collect();
    let [mut creates, mut lists, mut reads] = [create, list, read].map(|name| Meter::new(&name));
    for (path, data) in &written {
        creates.call(files, |files| files.write_file(path, data))?;
    }

    let mut listed = lists.call(files, |files| files.list("dir"))?;
    listed.sort();
    let listed = listed.iter().map(|(name, len)| (name.as_str(), *len));
    let expected = written.iter().map(|(path, _)| (&path[4..], SMALL_LEN));
    ensure!(listed.eq(expected), "the listing is not what was created");

    rng.shuffle(&mut written);
    for (path, data) in &written {
        let mut buffer = [0; SMALL_LEN as usize + 1];
        let len = reads.call(files, |files| files.read_file(path, &mut buffer))?;
        expect_same(path, &buffer[..len], data)?;
    }
    Ok([creates, lists, reads].map(|m| m.row(trial.store)).into())
}

/// From power-on to the end of one get, one put and one log append, on a well-filled chip.
pub fn boot(trial: &Trial, name: &str, chip: u32) -> Result<Vec<Row>> {
    const FILE_LEN: u32 = 16 * SECTOR;
    const KEYS: u32 = 64;
    let needs = Needs {
        keys: KEYS,
        ..Needs::default()
    };
    let files = &mut *aged(trial, chip, needs)?;
    let file = |number: u32| {
        let data = random_bytes(&mut Rng::with_seed(number.into()), FILE_LEN);
        (format!("file{number:03}"), data)
    };
    let stored = (0..chip / 4 * 3 / FILE_LEN).map(file);
    for (path, data) in stored.clone() {
        files.write_file(&path, &data)?;
    }
    let mut settings = Settings::create(files, KEYS)?;
    let (mut meter, mut rng) = (Meter::new(name), Rng::with_seed(MEASURED));
    // A log that has been in use is too large for littlefs to keep inline.
    let mut events = random_bytes(&mut rng, 10 * RECORD_LEN);
    let mut earlier = events.chunks(RECORD_LEN as usize);
    earlier.try_for_each(|event| files.log_event(event))?;

    for _ in 0..50 {
        (0..37).try_for_each(|_| settings.update(files, &mut rng))?;
        files.power_off();
        let event = random_bytes(&mut rng, RECORD_LEN);
        meter.call(files, |files| {
            files.mount()?;
            settings.check(rng.u32(..KEYS), |key, buffer| files.get(key, buffer))?;
            settings.update(files, &mut rng)?;
            files.log_event(&event)
        })?;
        events.extend(event);
    }
    settings.check_all(files)?;
    expect_same("the log", &files.events()?, &events)?;
    for (path, data) in stored {
        check_file(files, &path, &data)?;
    }
    Ok(vec![meter.row(trial.store)])
}
