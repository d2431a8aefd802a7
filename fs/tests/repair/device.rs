//! Volumes that a device has used, with every content that each item has had.

use std::collections::BTreeMap;
use std::fmt;

use norlog::{Config, Log, LogOptions, OpenOptions, Role, SeekFrom, Transaction};
use norlog_sim::{Flash, Wear};

use crate::items::{self, ATTRIBUTES, Item, Items};
use crate::random::Random;
use crate::rig::{Error, KIB, Outcome, Rig, SECTOR};

pub const PAIRS: usize = 4;
const DIRS: [&str; 3] = ["/etc", "/var", "/var/spool"];
const LOGS: [&str; 2] = ["events", "samples"];

/// The keys that are only ever written together. Their values start with the same generation.
pub fn pair(number: usize) -> [String; 2] {
    ["left", "right"].map(|side| format!("{side}/{number}"))
}

/// What decides a used volume.
#[derive(Clone, Copy)]
pub struct Life {
    pub kib: usize,
    pub seed: u64,
}

impl Life {
    fn write_size(self) -> usize {
        [1, 8][self.seed as usize % 2]
    }

    pub fn ends_full(self) -> bool {
        self.seed % 3 == 2
    }

    pub fn format(self) -> Rig {
        Rig::shaped(self.kib * KIB, self.write_size(), SECTOR)
    }

    pub fn live(self) -> Used {
        self.work().stop(self)
    }

    /// The same, after which a sector wears out and the device goes on for so many steps.
    pub fn live_worn(self, sector: usize, wear: Wear, steps: usize) -> Used {
        let mut device = self.work();
        device.rig.flash.wear_out(sector, wear);
        device.is_worn = true;
        (0..steps).for_each(|_| device.step());
        device.stop(self)
    }

    fn work(self) -> Device {
        let mut device = Device::new(self);
        let steps = device.random.within(6 * self.kib..=20 * self.kib);
        (0..steps).for_each(|_| device.step());
        if self.ends_full() {
            device.fill();
            (0..device.random.within(20..=100)).for_each(|_| device.step());
        }
        device
    }
}

impl fmt::Display for Life {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kib, seed, write) = (self.kib, self.seed, self.write_size());
        let full = if self.ends_full() { " full" } else { "" };
        write!(f, "{kib}K seed {seed} W{write}{full}")
    }
}

pub struct Used {
    pub life: Life,
    pub config: Config,
    pub history: BTreeMap<Item, Vec<Vec<u8>>>,
    pub newest: Items,
    pub roles: Vec<Role>,
    /// The newest journal sector.
    pub head: usize,
    /// The free space that it had when it was new.
    pub capacity: usize,
    /// One of its sectors has worn out.
    pub is_worn: bool,
    flash: Flash,
}

impl Used {
    /// A sound volume on which each item has had one content.
    pub fn of(rig: &Rig, life: Life) -> Self {
        // Looking may finish a purge, so it is done on a copy.
        let mut copy = Rig::mount(&rig.flash.fork(), rig.config);
        let (newest, mut roles) = (items::read(&mut copy), Vec::new());
        copy.sectors(|sector| roles.push(sector.role())).unwrap();
        let history = newest
            .iter()
            .map(|(item, content)| (item.clone(), vec![content.clone()]));
        Self {
            is_worn: false,
            life,
            config: rig.config,
            history: history.collect(),
            newest,
            roles,
            head: crate::harm::head(&rig.flash),
            capacity: life.format().free(),
            flash: rig.flash.fork(),
        }
    }

    /// A copy to damage.
    pub fn flash(&self) -> Flash {
        self.flash.fork()
    }
}

struct Device {
    rig: Rig,
    random: Random,
    history: BTreeMap<Item, Vec<Vec<u8>>>,
    files: BTreeMap<String, Vec<u8>>,
    logs: Vec<Log>,
    /// How many times 64 KiB the volume has.
    scale: usize,
    generation: u32,
    is_worn: bool,
}

impl Device {
    fn new(life: Life) -> Self {
        let mut device = Self {
            rig: life.format(),
            random: Random(life.seed << 16 | life.kib as u64),
            history: BTreeMap::new(),
            files: BTreeMap::new(),
            logs: Vec::new(),
            scale: life.kib / 64,
            generation: 0,
            is_worn: false,
        };
        device.provision().unwrap();
        device
    }

    /// What the factory writes, most of which never changes.
    fn provision(&mut self) -> Outcome {
        for path in DIRS {
            self.rig.create_dir(path)?;
            self.note(Item::Dir(path.into()), Vec::new());
        }
        for (name, size) in LOGS.into_iter().zip([1500, 2500]) {
            let options = LogOptions::new(size * self.scale as u32);
            self.logs.push(self.rig.create_log(name, options)?);
            self.note(Item::Log(name.into()), items::describe(options));
        }
        for number in 0..8 * self.scale {
            self.put(format!("factory/{number}"), 40)?;
        }
        self.write_file("/firmware", 3000 * self.scale)?;
        self.write_file("/var/table", 1500 * self.scale)?;
        self.set_attribute("/firmware")
    }

    fn step(&mut self) {
        let number = self.random.below(20 * self.scale);
        let small = format!("/etc/{}.conf", number / 5);
        let spooled = format!("/var/spool/{}", number / 10);
        let len = self.random.pick(&[20, 100, 240, 700, 1500]);
        let outcome = match self.random.below(100) {
            0..25 => self.put(format!("setting/{number}"), 60),
            25..27 => self.put(format!("blob/{}", number / 10), 900),
            27..32 => {
                let key = format!("setting/{number}");
                self.rig.delete(key.as_bytes()).map(drop)
            }
            32..42 => self.put_pair(number % PAIRS),
            42..70 => self.append_records(number % LOGS.len()),
            70..80 => self.append_to_file(&spooled),
            80..85 => self.overwrite("/var/table"),
            85..90 => self.write_file(&small, len),
            90..92 => self.replace_by_renaming(len),
            92..94 => self.remove(&small),
            94..96 => self.set_attribute(&small),
            96 => self.set_attribute(DIRS[number % DIRS.len()]),
            97 => self.rig.maintain().map(drop),
            98 => self.trim(),
            _ => self.rig.mount(),
        };
        assert!(
            matches!(outcome, Ok(()) | Err(Error::Full | Error::NotFound))
                || self.is_worn && outcome == Err(Error::WornOut),
            "{outcome:?}"
        );
    }

    fn fill(&mut self) {
        for number in 0.. {
            let len = self.rig.free().min(3000 * self.scale);
            if len < 500 {
                break;
            }
            self.write_file(&format!("/var/{number}.dat"), len).unwrap();
        }
    }

    fn stop(self, life: Life) -> Used {
        let used = Used::of(&self.rig, life);
        for (item, content) in &used.newest {
            assert!(self.history[item].last() == Some(content), "{item:?}");
        }
        Used {
            is_worn: self.is_worn,
            history: self.history,
            ..used
        }
    }

    fn note(&mut self, item: Item, content: Vec<u8>) {
        self.history.entry(item).or_default().push(content);
    }

    fn note_file(&mut self, path: &str, content: Vec<u8>) {
        self.files.insert(path.into(), content.clone());
        self.note(Item::File(path.into()), content);
    }

    fn put(&mut self, key: String, most: usize) -> Outcome {
        let value = self.random.bytes(4..=most);
        self.rig.put(key.as_bytes(), &value)?;
        self.note(Item::Key(key), value);
        Ok(())
    }

    fn put_pair(&mut self, number: usize) -> Outcome {
        self.generation += 1;
        let (keys, generation) = (pair(number), self.generation.to_be_bytes());
        let values = [(); 2].map(|()| [&generation[..], &self.random.bytes(0..=40)].concat());
        self.rig.commit(
            Transaction::new()
                .put(keys[0].as_bytes(), &values[0])
                .put(keys[1].as_bytes(), &values[1]),
        )?;
        for (key, value) in keys.into_iter().zip(values) {
            self.note(Item::Key(key), value);
        }
        Ok(())
    }

    /// Events come singly, and samples in bursts with a timestamp.
    fn append_records(&mut self, which: usize) -> Outcome {
        for _ in 0..self.random.within(1..=1 + 5 * which) {
            let (log, data) = (self.logs[which], self.random.bytes(8..=60));
            let seq = match which {
                0 => self.rig.append(log, &data)?,
                _ => self.rig.append_at(log, self.generation.into(), &data)?,
            };
            self.note(Item::Record(LOGS[which].into(), seq), data);
        }
        Ok(())
    }

    /// Drops the oldest few events, as after an upload.
    fn trim(&mut self) -> Outcome {
        let first = self.rig.log_info(self.logs[0])?.first_seq();
        self.rig.trim_log(self.logs[0], first + 3)
    }

    fn write_file(&mut self, path: &str, len: usize) -> Outcome {
        let content = self.random.bytes(len..=len);
        self.rig.write_file(path, &content)?;
        self.note_file(path, content);
        Ok(())
    }

    fn replace_by_renaming(&mut self, len: usize) -> Outcome {
        self.write_file("/update.new", len)?;
        self.rig.rename("/update.new", "/var/update")?;
        let content = self.files.remove("/update.new").unwrap();
        self.note_file("/var/update", content);
        Ok(())
    }

    fn remove(&mut self, path: &str) -> Outcome {
        self.files.remove(path);
        self.rig.remove(path)
    }

    fn append_to_file(&mut self, path: &str) -> Outcome {
        let size = self.files.get(path).map_or(0, Vec::len);
        if size > 2000 {
            return self.remove(path);
        }
        let data = self.random.bytes(10..=300);
        self.write_at(path, size, &data)
    }

    /// One sync that covers up to four chunks.
    fn overwrite(&mut self, path: &str) -> Outcome {
        let data = self.random.bytes(16..=700);
        let at = self.random.below(self.files[path].len() - data.len());
        self.write_at(path, at, &data)
    }

    fn write_at(&mut self, path: &str, at: usize, data: &[u8]) -> Outcome {
        let mut file = self.rig.open(path, OpenOptions::new().create())?;
        let mut io = self.rig.file(&mut file);
        io.seek(SeekFrom::Start(at as u64)).unwrap();
        if let Err(error) = io.write(data) {
            self.rig.discard(file).unwrap();
            return Err(error);
        }
        self.rig.close(file).unwrap();
        let mut content = self.files.get(path).cloned().unwrap_or_default();
        content.resize(content.len().max(at + data.len()), 0);
        content[at..][..data.len()].copy_from_slice(data);
        self.note_file(path, content);
        Ok(())
    }

    fn set_attribute(&mut self, path: &str) -> Outcome {
        let id = ATTRIBUTES[self.random.below(ATTRIBUTES.len())];
        let data = self.random.bytes(4..=32);
        self.rig.set_attribute(path, id, &data)?;
        self.note(Item::Attribute(path.into(), id), data);
        Ok(())
    }
}
