//! Writing out what one state of a volume has, and noting what it has lost.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};
use std::io::{self, BufWriter, Write};

use anyhow::Result;
use norlog::{Damage, LogInfo};
use serde::Serialize;

use super::holes;
use crate::console::{self, Output};
use crate::contents::{self, Listing, Node, Record, log_name};
use crate::device::Volume;
use crate::host::Folder;
use crate::units::count;
use crate::{sheet, text};

pub const SECTIONS: [Section; 3] = [Section::Keys, Section::Logs, Section::Files];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Section {
    Keys,
    Logs,
    Files,
}

#[derive(Default)]
pub struct Tally {
    keys: u64,
    records: u64,
    files: u64,
    pub losses: u64,
}

impl Tally {
    fn is_any(&self) -> bool {
        self.keys + self.records + self.files > 0
    }
}

impl Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (keys, records) = (count(self.keys, "key"), count(self.records, "log record"));
        write!(f, "{keys}, {records} and {}", count(self.files, "file"))?;
        match self.losses {
            0 => Ok(()),
            losses => write!(f, "; met damage in {}", count(losses, "place")),
        }
    }
}

/// A line of `attributes.jsonl`.
#[derive(Serialize)]
struct Attribute {
    path: String,
    id: u8,
    hex: String,
}

pub struct Rescue<'a> {
    folder: &'a Folder<'a>,
    /// Where the state in hand goes. The best goes to the top of the folder.
    prefix: Vec<String>,
    pub tally: Tally,
    /// Where the best state has lost something. Other states are searched only there.
    pub incomplete: BTreeSet<Section>,
    /// The volume as a repair leaves it, where a log that has lost its options can be read again.
    pub repaired: Option<Volume>,
    /// What is out already, from any state.
    keys: BTreeSet<Vec<u8>>,
    records: BTreeMap<String, BTreeSet<u64>>,
    files: BTreeSet<Vec<String>>,
    attributes: BTreeSet<(String, u8)>,
    /// The paths that had no damaged attribute.
    described: BTreeSet<String>,
}

impl<'a> Rescue<'a> {
    pub fn new(folder: &'a Folder<'a>) -> Self {
        Self {
            folder,
            prefix: Vec::new(),
            tally: Tally::default(),
            incomplete: BTreeSet::new(),
            repaired: None,
            keys: BTreeSet::new(),
            records: BTreeMap::new(),
            files: BTreeSet::new(),
            attributes: BTreeSet::new(),
            described: BTreeSet::new(),
        }
    }

    /// Extracts from an earlier state what is not out yet, into a folder of its own.
    pub fn extract_older(
        &mut self,
        volume: &mut Volume,
        age: usize,
        out: &mut Output,
    ) -> Result<()> {
        self.prefix = vec!["older".into(), age.to_string()];
        self.tally = Tally::default();
        self.extract(volume)?;
        if self.tally.is_any() {
            writeln!(
                out,
                "older/{age}, perhaps incomplete, changed or deleted since: {}",
                self.tally
            )?;
        }
        Ok(())
    }

    fn is_best(&self) -> bool {
        self.prefix.is_empty()
    }

    fn path(&self, top: &str, names: &[String]) -> Vec<String> {
        [&self.prefix[..], &[top.into()], names].concat()
    }

    /// Other states are expected to have holes.
    fn lose(&mut self, what: impl Display) {
        if self.is_best() {
            self.tally.losses += 1;
            console::note(what);
        }
    }

    fn readable<T>(&mut self, listing: Result<Listing<T>>, what: &str) -> Vec<T> {
        if !listing.as_ref().is_ok_and(|listing| listing.gaps == 0) {
            self.lose(format!("damage hides some {what}"));
        }
        listing.map_or(Vec::new(), |listing| listing.items)
    }

    fn write(
        &self,
        path: &[String],
        fill: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        let mut file = BufWriter::new(self.folder.create_file(path)?);
        fill(&mut file)?;
        Ok(file.flush()?)
    }

    /// Fails only if the host does.
    pub fn extract(&mut self, volume: &mut Volume) -> Result<()> {
        for section in SECTIONS {
            if !self.is_best() && !self.incomplete.contains(&section) {
                continue;
            }
            let losses = self.tally.losses;
            match section {
                Section::Keys => self.extract_keys(volume)?,
                Section::Logs => {
                    for name in self.readable(contents::logs(volume), "logs") {
                        self.extract_log(volume, &name)?;
                    }
                }
                Section::Files => self.extract_files(volume)?,
            }
            if self.tally.losses > losses {
                self.incomplete.insert(section);
            }
        }
        Ok(())
    }

    fn extract_files(&mut self, volume: &mut Volume) -> Result<()> {
        let losses = self.tally.losses;
        let nodes = self.readable(contents::tree(volume, &[]), "files");
        if self.is_best() && self.tally.losses > losses {
            self.name_unlisted(volume, &nodes);
        }
        let mut attributes = Vec::new();
        let progress = console::progress("salvaging", nodes.len() as u64);
        for node in progress.wrap_iter(nodes.into_iter()) {
            attributes.extend(self.new_attributes(volume, node.path()));
            if node.is_dir && self.is_best() {
                self.folder.create_dir(&self.path("files", &node.names))?;
            } else if !node.is_dir && !self.files.contains(&node.names) {
                self.extract_file(volume, node)?;
            }
        }
        if attributes.is_empty() {
            return Ok(());
        }
        self.write(&self.path("attributes.jsonl", &[]), |out| {
            let mut lines = attributes.iter();
            lines.try_for_each(|line| Ok(writeln!(out, "{}", text::json(line)?)?))
        })
    }

    /// A listing steps over a damaged entry without its name, which the store's check does give.
    fn name_unlisted(&self, volume: &mut Volume, listed: &[Node]) {
        let listed = BTreeSet::from_iter(listed.iter().map(Node::path));
        // The loss is counted already, whether or not this can name it.
        _ = volume.check(|damage| match damage {
            Damage::File(path) if !listed.contains(path) => {
                console::note(format!("{}: damaged, and not extracted", text::plain(path)));
            }
            _ => {}
        });
    }

    /// The attributes of `path` that are not out yet.
    fn new_attributes(&mut self, volume: &mut Volume, path: String) -> Vec<Attribute> {
        if self.described.contains(&path) {
            return Vec::new();
        }
        let listing = contents::attributes(volume, &path);
        if listing.as_ref().is_ok_and(|listing| listing.gaps == 0) {
            self.described.insert(path.clone());
        }
        let mut found = self.readable(listing, &format!("attributes of {}", text::plain(&path)));
        found.retain(|(id, _)| self.attributes.insert((path.clone(), *id)));
        let lines = found.into_iter().map(|(id, bytes)| Attribute {
            path: path.clone(),
            id,
            hex: hex::encode(bytes),
        });
        lines.collect()
    }

    fn extract_keys(&mut self, volume: &mut Volume) -> Result<()> {
        let mut settings = Vec::new();
        for key in self.readable(contents::keys(volume, b""), "keys") {
            match contents::setting(volume, &key) {
                Ok(setting) if self.keys.insert(key) => settings.push(setting),
                Ok(_) => {}
                Err(error) => self.lose(format!("{error:#}")),
            }
        }
        self.tally.keys = settings.len() as u64;
        if settings.is_empty() && !self.is_best() {
            return Ok(());
        }
        self.write(&self.path("settings.json", &[]), |out| {
            sheet::write_json(&settings, |_| None, out)
        })
    }

    fn readable_records(&mut self, volume: &mut Volume, name: &str) -> Vec<Record> {
        let (info, listing) = (info(volume, name), records(volume, name));
        if info.is_none()
            && self.is_best()
            && let Some(repaired) = &mut self.repaired
            && let Ok(kept) = records(repaired, name)
            && kept.items.len() > listing.as_ref().map_or(0, |listing| listing.items.len())
        {
            self.lose(format!(
                "{}: damaged; its copy may lack records, or have some that it had dropped",
                log_name(name)
            ));
            return kept.items;
        }
        let mut what = format!("records of {}", log_name(name));
        if let (Some(info), Ok(listing)) = (info, &listing) {
            let missing = holes::missing_numbers(info.first_seq()..info.next_seq(), &listing.items);
            if !missing.is_empty() {
                what += &format!("; missing: {}", missing.join(", "));
            }
        }
        self.readable(listing, &what)
    }

    fn extract_log(&mut self, volume: &mut Volume, name: &str) -> Result<()> {
        let mut records = self.readable_records(volume, name);
        let seen = self.records.entry(name.into()).or_default();
        records.retain(|record| seen.insert(record.seq));
        self.tally.records += records.len() as u64;
        if records.is_empty() && !self.is_best() {
            return Ok(());
        }
        // The folder turns a slash into %2F, which another log's name could hold already.
        let stem = name.replace('%', "%25");
        self.write(&self.path("logs", &[format!("{stem}.txt")]), |out| {
            records.iter().try_for_each(|record| record.write_line(out))
        })?;
        self.write(&self.path("logs", &[format!("{stem}.jsonl")]), |out| {
            records.iter().try_for_each(|record| record.write_json(out))
        })
    }

    fn extract_file(&mut self, volume: &mut Volume, node: Node) -> Result<()> {
        let path = node.path();
        if contents::copy_file(volume, &path, &mut io::sink()).is_ok() {
            let to = self.path("files", &node.names);
            self.write(&to, |out| contents::copy_file(volume, &path, out))?;
            self.tally.files += 1;
            self.files.insert(node.names);
        } else if self.is_best() {
            let out = self
                .folder
                .create_file(&self.path("damaged", &node.names))?;
            let holes = holes::copy_around_damage(volume, &node, out)?;
            let holes: Vec<_> = holes.iter().map(|hole| format!("{hole:?}")).collect();
            self.lose(format!(
                "{}: damaged; its copy under damaged/ has zeros for bytes {}",
                text::plain(path),
                holes.join(", ")
            ));
        }
        Ok(())
    }
}

fn info(volume: &mut Volume, name: &str) -> Option<LogInfo> {
    let log = volume.open_log(name).ok()?;
    volume.log_info(log).ok()
}

pub fn has_unreadable_log(volume: &mut Volume) -> bool {
    let logs = contents::logs(volume).map_or(Vec::new(), |logs| logs.items);
    logs.iter().any(|name| info(volume, name).is_none())
}

fn records(volume: &mut Volume, name: &str) -> Result<Listing<Record>> {
    let log = volume.open_log(name)?;
    contents::records(volume, log, 0)
}
