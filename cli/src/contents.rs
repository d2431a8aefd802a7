//! Reading what a volume holds, when any of it may be damaged or made up.
//!
//! Every listing goes on past damage, counts it, and ends after a number of steps that the
//! volume's size bounds.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use norlog::{Error, Keys, Kind, Log, Logs, MAX_RECORD_LEN, MAX_VALUE_LEN, OpenOptions, Records};
use serde::Serialize;

use crate::device::{StoreError, Volume};
use crate::setting::Setting;
use crate::{console, text};

/// How deep directories may nest. It also ends a walk through directories that form a loop.
pub const MAX_DEPTH: usize = 100;

/// The items that could be read, in order.
pub struct Listing<T> {
    pub items: Vec<T>,
    /// The places at which damage hides an item or several.
    pub gaps: usize,
}

impl<T> Listing<T> {
    pub fn ensure_whole(&self) -> Result<()> {
        ensure!(
            self.gaps == 0,
            "damaged: not everything could be read; `norlog check` says more, \
             and `norlog salvage` extracts what is intact"
        );
        Ok(())
    }

    pub fn whole(self) -> Result<Vec<T>> {
        self.ensure_whole()?;
        Ok(self.items)
    }
}

pub fn size_of(volume: &mut Volume) -> u32 {
    embedded_storage::nor_flash::ReadNorFlash::capacity(volume.flash()) as u32
}

/// No item takes less than four bytes of flash.
fn most_items(volume: &mut Volume) -> usize {
    size_of(volume) as usize / 4
}

fn list<T>(
    volume: &mut Volume,
    mut next: impl FnMut(&mut Volume) -> Result<Option<T>, StoreError>,
) -> Result<Listing<T>> {
    let (mut items, mut gaps) = (Vec::new(), 0);
    for _ in 0..most_items(volume) {
        match next(volume) {
            Ok(Some(item)) => items.push(item),
            Ok(None) => return Ok(Listing { items, gaps }),
            Err(Error::Corrupt) => gaps += 1,
            Err(error) => return Err(error.into()),
        }
    }
    let gaps = gaps + 1;
    Ok(Listing { items, gaps })
}

pub fn keys(volume: &mut Volume, prefix: &[u8]) -> Result<Listing<Vec<u8>>> {
    let mut cursor = Keys::prefix(prefix);
    list(volume, |volume| {
        Ok(volume.next_key(&mut cursor)?.map(<[u8]>::to_vec))
    })
}

pub fn key_name(key: &[u8]) -> String {
    format!("key \"{}\"", text::plain(key))
}

pub fn setting(volume: &mut Volume, key: &[u8]) -> Result<Setting> {
    let mut read = || -> Result<_, StoreError> {
        let mut value = [0; MAX_VALUE_LEN];
        let len = volume.get(key, &mut value)?.ok_or(Error::NotFound)?;
        let info = volume.value_info(key)?.ok_or(Error::NotFound)?;
        Ok(Setting {
            key: key.to_vec(),
            value: value[..len].to_vec(),
            schema_version: info.version(),
        })
    };
    read().with_context(|| key_name(key))
}

pub fn logs(volume: &mut Volume) -> Result<Listing<String>> {
    let mut cursor = Logs::all();
    list(volume, |volume| {
        Ok(volume.next_log(&mut cursor)?.map(str::to_owned))
    })
}

pub fn log_name(name: &str) -> String {
    format!("log \"{}\"", text::plain(name))
}

pub struct Record {
    pub seq: u64,
    pub time: Option<u64>,
    pub data: Vec<u8>,
}

pub fn records(volume: &mut Volume, log: Log, from: u64) -> Result<Listing<Record>> {
    let mut cursor = Records::oldest_first(log).starting_at(from);
    let mut buffer = [0; MAX_RECORD_LEN];
    list(volume, |volume| {
        let record = volume.next_record(&mut cursor, &mut buffer)?;
        Ok(record.map(|record| Record {
            seq: record.seq(),
            time: record.time(),
            data: buffer[..record.len()].to_vec(),
        }))
    })
}

impl Record {
    /// Writes the bytes as they are, except that a line feed among them becomes `\x0a`.
    pub fn write_line(&self, out: &mut dyn Write) -> Result<()> {
        let parts: Vec<_> = self.data.split(|&byte| byte == b'\n').collect();
        out.write_all(&parts.join(&br"\x0a"[..]))?;
        Ok(writeln!(out)?)
    }

    pub fn write_json(&self, out: &mut dyn Write) -> Result<()> {
        #[derive(Serialize)]
        struct Line<'a> {
            seq: u64,
            #[serde(skip_serializing_if = "Option::is_none")]
            time: Option<u64>,
            #[serde(skip_serializing_if = "Option::is_none")]
            text: Option<&'a str>,
            #[serde(skip_serializing_if = "Option::is_none")]
            hex: Option<String>,
        }
        let text = str::from_utf8(&self.data).ok();
        let line = Line {
            seq: self.seq,
            time: self.time,
            text,
            hex: text.is_none().then(|| hex::encode(&self.data)),
        };
        Ok(writeln!(out, "{}", text::json(&line)?)?)
    }
}

/// A file or a directory.
pub struct Node {
    /// The components of its path from the root.
    pub names: Vec<String>,
    pub is_dir: bool,
    pub size: u32,
}

impl Node {
    pub fn path(&self) -> String {
        join(&self.names)
    }
}

pub fn split(path: &str) -> Vec<String> {
    let names = path.split('/').filter(|name| !name.is_empty());
    names.map(str::to_owned).collect()
}

pub fn join(names: &[String]) -> String {
    format!("/{}", names.join("/"))
}

pub fn is_dir(volume: &mut Volume, path: &str) -> bool {
    volume
        .stat(path)
        .is_ok_and(|found| found.kind() == Kind::Dir)
}

/// The entries of one directory.
pub fn entries(volume: &mut Volume, dir: &[String]) -> Result<Listing<Node>> {
    let mut cursor = match volume.open_dir(&join(dir)) {
        Err(Error::Corrupt) => {
            let items = Vec::new();
            return Ok(Listing { items, gaps: 1 });
        }
        opened => opened.with_context(|| text::plain(join(dir)))?,
    };
    list(volume, |volume| {
        let Some(entry) = volume.next_entry(&mut cursor)? else {
            return Ok(None);
        };
        // The store never writes such a name, and a path that held it would lead elsewhere.
        if matches!(entry.name(), "" | "." | "..") || entry.name().contains(['/', '\0']) {
            return Err(Error::Corrupt);
        }
        Ok(Some(Node {
            names: [dir, &[entry.name().to_owned()]].concat(),
            is_dir: entry.kind() == Kind::Dir,
            size: entry.size(),
        }))
    })
}

/// Everything below a directory. Each directory comes just before what it holds.
pub fn tree(volume: &mut Volume, dir: &[String]) -> Result<Listing<Node>> {
    let Listing { items, mut gaps } = entries(volume, dir)?;
    let mut pending: Vec<_> = items.into_iter().rev().collect();
    let mut items = Vec::new();
    while let Some(node) = pending.pop() {
        if node.is_dir {
            if node.names.len() > MAX_DEPTH {
                let top = text::plain(&node.names[0]);
                console::note(format!(
                    "/{top}: directories more than {MAX_DEPTH} deep are not read"
                ));
            }
            let is_plausible =
                node.names.len() <= MAX_DEPTH && items.len() + pending.len() < most_items(volume);
            match is_plausible.then(|| entries(volume, &node.names)) {
                Some(Ok(below)) => {
                    gaps += below.gaps;
                    pending.extend(below.items.into_iter().rev());
                }
                _ => gaps += 1,
            }
        }
        items.push(node);
    }
    Ok(Listing { items, gaps })
}

/// The attributes of a file or a directory, by their number. The store has no list of them.
pub fn attributes(volume: &mut Volume, path: &str) -> Result<Listing<(u8, Vec<u8>)>> {
    let (mut items, mut gaps) = (Vec::new(), 0);
    let mut buffer = [0; norlog::MAX_ATTRIBUTE_LEN];
    for id in 0..=u8::MAX {
        match volume.attribute(path, id, &mut buffer) {
            Ok(found) => items.extend(found.map(|len| (id, buffer[..len].to_vec()))),
            Err(Error::Corrupt) => gaps += 1,
            Err(error) => return Err(error).with_context(|| text::plain(path)),
        }
    }
    Ok(Listing { items, gaps })
}

/// Writes a file's content to `out`, up to any damage.
pub fn copy_file(volume: &mut Volume, path: &str, out: &mut dyn Write) -> Result<()> {
    let mut copy = || -> Result<()> {
        let mut file = volume.open(path, OpenOptions::new().read())?;
        let mut buffer = [0; 4096];
        loop {
            match volume.file(&mut file).read(&mut buffer)? {
                0 => return Ok(()),
                len => out.write_all(&buffer[..len])?,
            }
        }
    };
    copy().with_context(|| text::plain(path))
}
