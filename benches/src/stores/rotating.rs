//! A log kept in files, as on any file system: append, sync, and rotate at 64 KiB.

use std::ops::Range;

use anyhow::Result;

use super::{Files, Housekeeping, Log, Mode, Retention, Store};
use crate::device::{Device, KIB};

const FILE_LEN: u32 = 64 * KIB;

pub struct Rotating {
    files: Box<dyn Files>,
    /// The numbers of the finished files. The next one is open.
    finished: Range<u32>,
    kept: usize,
    open_len: u32,
}

fn path(number: u32) -> String {
    format!("log{number:05}")
}

impl Rotating {
    pub fn new(mut files: Box<dyn Files>, keep: Retention) -> Result<Self> {
        files.open(&path(0), Mode::Append)?;
        let records_per_file = FILE_LEN.div_ceil(keep.record_len);
        Ok(Self {
            files,
            finished: 0..0,
            kept: keep.records.div_ceil(records_per_file) as usize,
            open_len: 0,
        })
    }

    fn rotate(&mut self) -> Result<()> {
        self.files.close()?;
        self.finished.end += 1;
        if self.finished.len() > self.kept {
            self.files.remove(&path(self.finished.start))?;
            self.finished.start += 1;
        }
        self.open_len = 0;
        self.files.open(&path(self.finished.end), Mode::Append)
    }
}

impl Store for Rotating {
    fn device(&self) -> &Device {
        self.files.device()
    }

    fn ram(&self) -> usize {
        self.files.ram()
    }

    fn maintain(&mut self) -> Result<()> {
        self.files.maintain()
    }

    fn housekeeping(&self) -> Housekeeping {
        self.files.housekeeping()
    }
}

impl Log for Rotating {
    fn append(&mut self, record: &[u8]) -> Result<()> {
        if self.open_len >= FILE_LEN {
            self.rotate()?;
        }
        self.open_len += record.len() as u32;
        self.files.write(record)?;
        self.files.sync()
    }

    fn contents(&mut self) -> Result<Vec<u8>> {
        let (mut contents, mut buffer) = (Vec::new(), vec![0; 2 * FILE_LEN as usize]);
        for number in self.finished.start..=self.finished.end {
            let len = self.files.read_file(&path(number), &mut buffer)?;
            contents.extend(&buffer[..len]);
        }
        Ok(contents)
    }
}
