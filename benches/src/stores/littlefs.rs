//! littlefs as a benchmark store. A key is a file, which littlefs keeps inline in its directory.

use std::borrow::Cow;

use anyhow::{Context, Result};
use embedded_io::SeekFrom;

use super::{Files, Full, KEY_DIRECTORY, Key, Keys, Mode, Needs, Store};
use crate::device::{BLOCK, Device};
use crate::lfs::{self, Error, File, Lfs, Settings};
use crate::row::Contender;

/// Into how many `Contender::LittlefsDirs` splits each directory.
const SPREAD: u32 = 32;

pub struct Littlefs {
    lfs: Lfs,
    device: Device,
    open: Option<File>,
    spread: bool,
}

fn failure(error: Error) -> anyhow::Error {
    match error {
        Error::NO_SPACE => Full.into(),
        error => error.into(),
    }
}

impl Littlefs {
    pub fn format(device: Device, store: Contender, needs: Needs) -> Result<Self> {
        let mut settings = Settings::TUNED;
        match store {
            Contender::LittlefsProg256 => settings.prog_size = 256,
            Contender::Littlefs64k => settings.block_size = BLOCK,
            Contender::LittlefsCycles100 => settings.block_cycles = 100,
            _ => {}
        }
        let mut littlefs = Self {
            lfs: Lfs::format(device.clone(), settings)?,
            device,
            open: None,
            spread: store == Contender::LittlefsDirs,
        };
        if needs.keys > 0 {
            littlefs.create_dir(KEY_DIRECTORY)?;
        }
        Ok(littlefs)
    }

    fn file(&self) -> Result<File> {
        self.open.context("no file is open")
    }

    /// Where a file really is.
    fn place<'a>(&self, path: &'a str) -> Cow<'a, str> {
        match path.split_once('/') {
            Some((directory, name)) if self.spread => {
                let hash = |hash: u32, byte| hash.wrapping_mul(11).wrapping_add(u32::from(byte));
                format!("{directory}{}/{name}", name.bytes().fold(0, hash) % SPREAD).into()
            }
            _ => path.into(),
        }
    }

    /// The directories that stand for one.
    fn parts(&self, directory: &str) -> Vec<String> {
        if self.spread {
            (0..SPREAD).map(|n| format!("{directory}{n}")).collect()
        } else {
            vec![directory.into()]
        }
    }
}

impl Store for Littlefs {
    fn device(&self) -> &Device {
        &self.device
    }

    fn ram(&self) -> usize {
        self.lfs.ram()
    }

    fn maintain(&mut self) -> Result<()> {
        Ok(self.lfs.gc()?)
    }
}

impl Keys for Littlefs {
    fn put(&mut self, key: &Key, value: &[u8]) -> Result<()> {
        self.write_file(str::from_utf8(key)?, value)
    }

    fn get(&mut self, key: &Key, buffer: &mut [u8]) -> Result<Option<usize>> {
        let path = self.place(str::from_utf8(key)?);
        match self.lfs.read_file(&path, buffer) {
            Err(Error::NOT_FOUND) => Ok(None),
            result => Ok(Some(result?)),
        }
    }

    fn rewrite(&mut self, key: &Key, value: &[u8]) -> Result<()> {
        if self.open.is_none() {
            self.open(str::from_utf8(key)?, Mode::Update)?;
        }
        self.seek(0)?;
        self.write(value)?;
        self.sync()
    }

    fn put_static(&mut self, data: &[u8]) -> Result<()> {
        self.write_file("static", data)
    }

    fn get_static(&mut self, buffer: &mut [u8]) -> Result<usize> {
        self.read_file("static", buffer)
    }
}

impl Files for Littlefs {
    fn open(&mut self, path: &str, mode: Mode) -> Result<()> {
        let flags = match mode {
            Mode::Read => lfs::READ,
            Mode::Update => lfs::WRITE,
            Mode::Replace => lfs::WRITE | lfs::CREATE | lfs::TRUNCATE,
            Mode::Append => lfs::WRITE | lfs::CREATE | lfs::APPEND,
        };
        self.open = Some(self.lfs.open(&self.place(path), flags).map_err(failure)?);
        Ok(())
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        Ok(self.lfs.read(self.file()?, buffer)?)
    }

    fn write(&mut self, data: &[u8]) -> Result<()> {
        self.lfs.write(self.file()?, data).map_err(failure)
    }

    fn seek(&mut self, position: u32) -> Result<()> {
        let position = SeekFrom::Start(position.into());
        self.lfs.seek(self.file()?, position).map_err(failure)?;
        Ok(())
    }

    fn sync(&mut self) -> Result<()> {
        self.lfs.sync(self.file()?).map_err(failure)
    }

    fn close(&mut self) -> Result<()> {
        let file = self.file()?;
        self.open = None;
        self.lfs.close(file).map_err(failure)
    }

    fn read_file(&mut self, path: &str, buffer: &mut [u8]) -> Result<usize> {
        Ok(self.lfs.read_file(&self.place(path), buffer)?)
    }

    fn write_file(&mut self, path: &str, data: &[u8]) -> Result<()> {
        let path = self.place(path);
        self.lfs.write_file(&path, data).map_err(failure)
    }

    fn create_dir(&mut self, path: &str) -> Result<()> {
        for part in self.parts(path) {
            self.lfs.create_dir(&part)?;
        }
        Ok(())
    }

    fn remove(&mut self, path: &str) -> Result<()> {
        Ok(self.lfs.remove(&self.place(path))?)
    }

    fn list(&mut self, path: &str) -> Result<Vec<(String, u32)>> {
        let mut entries = Vec::new();
        for part in self.parts(path) {
            let listed = self.lfs.list(&part)?.into_iter();
            entries.extend(listed.map(|entry| (entry.name, entry.size)));
        }
        Ok(entries)
    }

    fn log_event(&mut self, record: &[u8]) -> Result<()> {
        self.open("events", Mode::Append)?;
        self.write(record)?;
        self.close()
    }

    fn events(&mut self) -> Result<Vec<u8>> {
        let mut contents = vec![0; self.lfs.stat("events")?.size as usize];
        self.read_file("events", &mut contents)?;
        Ok(contents)
    }

    fn power_off(&mut self) {
        self.open = None;
        self.lfs.power_off();
    }

    fn mount(&mut self) -> Result<()> {
        Ok(self.lfs.mount()?)
    }
}
