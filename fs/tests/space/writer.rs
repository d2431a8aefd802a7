//! An open file beside what it must read as. Only a write may be refused, and only for want of room.

use norlog::{File, OpenOptions, SeekFrom};

use crate::contents::Inspect;
use crate::rig::{Error, Rig};

pub struct Writer {
    file: File,
    pub path: String,
    pub accepted: Vec<u8>,
}

impl Writer {
    /// Opens a file, which is created if need be.
    #[track_caller]
    pub fn open(rig: &mut Rig, path: &str) -> Self {
        let accepted = match rig.stat(path) {
            Err(Error::NotFound) => Vec::new(),
            _ => rig.content(path),
        };
        Self {
            file: rig.open(path, OpenOptions::new().read().create()).unwrap(),
            path: path.to_owned(),
            accepted,
        }
    }

    /// Says whether the data was accepted.
    #[track_caller]
    pub fn write_at(&mut self, rig: &mut Rig, at: usize, data: &[u8]) -> bool {
        let (mut io, end) = (rig.file(&mut self.file), at + data.len());
        io.seek(SeekFrom::Start(at as u64)).unwrap();
        if let Err(error) = io.write(data) {
            let can_never_fit = matches!(error, Error::TooLarge { max } if end > max);
            assert!(error == Error::Full || can_never_fit, "{error:?}");
            assert_eq!(io.seek(SeekFrom::Current(0)), Ok(at as u32));
            assert_eq!(io.size(), Ok(self.accepted.len() as u32));
            return false;
        }
        self.accepted.resize(end.max(self.accepted.len()), 0);
        self.accepted[at..end].copy_from_slice(data);
        true
    }

    #[track_caller]
    pub fn append(&mut self, rig: &mut Rig, data: &[u8]) -> bool {
        self.write_at(rig, self.accepted.len(), data)
    }

    #[track_caller]
    pub fn truncate(&mut self, rig: &mut Rig, len: usize) {
        rig.file(&mut self.file).set_len(len as u32).unwrap();
        self.accepted.truncate(len);
    }

    #[track_caller]
    pub fn sync(&mut self, rig: &mut Rig) {
        rig.file(&mut self.file).sync().unwrap();
    }

    /// Closes the file, which must then hold all that was accepted. Returns that.
    #[track_caller]
    pub fn close(self, rig: &mut Rig) -> Vec<u8> {
        rig.close(self.file).unwrap();
        let path = self.path;
        assert!(rig.content(&path) == self.accepted, "{path} differs");
        self.accepted
    }

    /// Closes the file, reboots and opens it again.
    #[track_caller]
    pub fn across_reboot(self, rig: &mut Rig) -> Self {
        let path = self.path.clone();
        self.close(rig);
        rig.reboot();
        Self::open(rig, &path)
    }
}
