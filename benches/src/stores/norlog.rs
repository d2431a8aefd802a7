//! norlog as a benchmark store, with its default RAM and settings.

use anyhow::{Context, Result, anyhow};
use embedded_io::SeekFrom;
use embedded_storage::nor_flash::NorFlashErrorKind;
use norlog::{
    Background, Config, Error, Event, File, LogOptions, Medium, OpenOptions, Records, Role, Volume,
};

use super::{Files, Full, Key, Keys, Log, Mode, Needs, Retention, Store};
use crate::device::{BLOCK, Device, KIB};

/// The counters of bytes written for the index, for collection and for levelling.
const CAUSES: [Event; 3] = [Event::IndexBytes, Event::CollectBytes, Event::LevelBytes];

/// The store's event counters, in the order of `Event::ALL`.
#[derive(Clone, Default)]
pub struct Housekeeping([u64; Event::ALL.len()]);

impl Housekeeping {
    fn counts(&self) -> impl Iterator<Item = (Event, u64)> {
        Event::ALL.iter().copied().zip(self.0)
    }

    pub fn since(mut self, earlier: &Self) -> Self {
        self.0.iter_mut().zip(earlier.0).for_each(|(a, b)| *a -= b);
        self
    }

    pub fn add(&mut self, more: &Self) {
        self.0.iter_mut().zip(more.0).for_each(|(a, b)| *a += b);
    }

    /// One bit for each kind that happened.
    pub fn kinds(&self) -> u32 {
        let counts = self.0.iter();
        counts.fold(0, |kinds, &count| kinds << 1 | u32::from(count > 0))
    }

    /// Bytes written for the index, for collection and for levelling.
    pub fn bytes(&self) -> [u64; 3] {
        let count = |cause| self.counts().find(|(event, _)| *event == cause);
        CAUSES.map(|cause| count(cause).map_or(0, |(_, bytes)| bytes))
    }

    pub fn describe(&self, calls: f64) -> String {
        let happened = self.counts().filter(|(_, count)| *count > 0);
        let each = |(event, count)| format!(" {event:?} {:.1}", count as f64 / calls);
        happened.map(each).collect()
    }
}

pub struct Norlog<F: Medium = Device> {
    volume: Volume<F>,
    /// Makes the volume's flash from the device.
    wrap: fn(Device) -> F,
    device: Device,
    config: Config,
    open: Option<File>,
    log: Option<norlog::Log>,
}

pub fn failure(error: Error<NorFlashErrorKind>) -> anyhow::Error {
    match error {
        Error::Full => Full.into(),
        error => anyhow!("norlog: {error:?}"),
    }
}

impl Norlog {
    pub fn format(device: Device, needs: Needs) -> Result<Self> {
        Self::format_as(|device| device, device, needs)
    }
}

impl Norlog<Background<Device>> {
    pub fn in_background(device: Device, needs: Needs) -> Result<Self> {
        Self::format_as(Background::new, device, needs)
    }
}

impl<F: Medium<Error = NorFlashErrorKind>> Norlog<F> {
    fn format_as(wrap: fn(Device) -> F, device: Device, needs: Needs) -> Result<Self> {
        let mut config = Config::new();
        if needs.block_erases {
            config = config.max_erase(BLOCK);
        }
        let mut volume = Volume::new(wrap(device.clone()), config);
        volume.format().map_err(failure)?;
        Ok(Self {
            volume,
            wrap,
            device,
            config,
            open: None,
            log: None,
        })
    }

    pub fn volume(&mut self) -> &mut Volume<F> {
        &mut self.volume
    }

    /// A log's limit counts flash bytes, so it is raised by what each record adds.
    pub fn with_log(mut self, keep: Retention) -> Result<Self> {
        const OVERHEAD: u32 = 12;
        let options = LogOptions::new(keep.records * (keep.record_len + OVERHEAD));
        self.log = Some(self.volume.create_log("log", options).map_err(failure)?);
        Ok(self)
    }

    /// Reads the record with a sequence number.
    pub fn record(&mut self, seq: u64, buffer: &mut [u8]) -> Result<Option<usize>> {
        let mut records = Records::oldest_first(self.log()?).starting_at(seq);
        let record = self.volume.next_record(&mut records, buffer);
        Ok(record.map_err(failure)?.map(|record| record.len()))
    }

    fn log(&self) -> Result<norlog::Log> {
        self.log.context("no log is open")
    }

    /// All records of a log, from the oldest on.
    pub fn joined(&mut self, log: norlog::Log) -> Result<Vec<u8>> {
        let (mut contents, mut buffer) = (Vec::new(), [0; norlog::MAX_RECORD_LEN]);
        let mut records = Records::oldest_first(log);
        loop {
            let record = self.volume.next_record(&mut records, &mut buffer);
            match record.map_err(failure)? {
                Some(record) => contents.extend(&buffer[..record.len()]),
                None => return Ok(contents),
            }
        }
    }

    fn file(&mut self) -> Result<norlog::FileIo<'_, F>> {
        let file = self.open.as_mut().context("no file is open")?;
        Ok(self.volume.file(file))
    }
}

impl<F: Medium<Error = NorFlashErrorKind>> Store for Norlog<F> {
    fn device(&self) -> &Device {
        &self.device
    }

    /// The simulator's handle and the counters of the `stats` feature are left out.
    fn ram(&self) -> usize {
        let file = self.open.as_ref().map_or(0, size_of_val);
        size_of::<Volume<F>>() - size_of::<Device>() - size_of::<Housekeeping>() + file
    }

    fn maintain(&mut self) -> Result<()> {
        while self.volume.maintain().map_err(failure)? {}
        Ok(())
    }

    fn index_size(&mut self) -> Result<Option<u32>> {
        let mut size = 0;
        let listed = self.volume.sectors(|sector| {
            if sector.role() == Role::Index {
                size += sector.live_bytes();
            }
        });
        listed.map(|()| Some(size)).map_err(failure)
    }

    fn housekeeping(&self) -> Housekeeping {
        Housekeeping(std::array::from_fn(|n| self.volume.count(Event::ALL[n])))
    }
}

impl<F: Medium<Error = NorFlashErrorKind>> Keys for Norlog<F> {
    fn put(&mut self, key: &Key, value: &[u8]) -> Result<()> {
        self.device.rest();
        self.volume.put(key, value).map_err(failure)
    }

    fn get(&mut self, key: &Key, buffer: &mut [u8]) -> Result<Option<usize>> {
        self.volume.get(key, buffer).map_err(failure)
    }

    fn put_static(&mut self, data: &[u8]) -> Result<()> {
        self.write_file("static", data)
    }

    fn get_static(&mut self, buffer: &mut [u8]) -> Result<usize> {
        self.read_file("static", buffer)
    }
}

impl<F: Medium<Error = NorFlashErrorKind>> Log for Norlog<F> {
    fn append(&mut self, record: &[u8]) -> Result<()> {
        self.device.rest();
        self.volume.append(self.log()?, record).map_err(failure)?;
        Ok(())
    }

    fn contents(&mut self) -> Result<Vec<u8>> {
        self.joined(self.log()?)
    }
}

impl<F: Medium<Error = NorFlashErrorKind>> Files for Norlog<F> {
    fn open(&mut self, path: &str, mode: Mode) -> Result<()> {
        let options = match mode {
            Mode::Read => OpenOptions::new().read(),
            Mode::Update => OpenOptions::new().write(),
            Mode::Replace => OpenOptions::new().create().truncate(),
            Mode::Append => OpenOptions::new().create().append(),
        };
        self.open = Some(self.volume.open(path, options).map_err(failure)?);
        Ok(())
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        self.file()?.read(buffer).map_err(failure)
    }

    fn write(&mut self, data: &[u8]) -> Result<()> {
        self.file()?.write(data).map_err(failure)
    }

    fn seek(&mut self, position: u32) -> Result<()> {
        let position = SeekFrom::Start(position.into());
        self.file()?.seek(position).map(drop).map_err(failure)
    }

    fn sync(&mut self) -> Result<()> {
        self.file()?.sync().map_err(failure)
    }

    fn close(&mut self) -> Result<()> {
        let file = self.open.take().context("no file is open")?;
        self.volume.close(file).map_err(failure)
    }

    fn read_file(&mut self, path: &str, buffer: &mut [u8]) -> Result<usize> {
        self.volume.read_file(path, buffer).map_err(failure)
    }

    fn write_file(&mut self, path: &str, data: &[u8]) -> Result<()> {
        self.volume.write_file(path, data).map_err(failure)
    }

    fn create_dir(&mut self, path: &str) -> Result<()> {
        self.volume.create_dir(path).map_err(failure)
    }

    fn remove(&mut self, path: &str) -> Result<()> {
        self.volume.remove(path).map_err(failure)
    }

    fn list(&mut self, path: &str) -> Result<Vec<(String, u32)>> {
        let mut dir = self.volume.open_dir(path).map_err(failure)?;
        let mut entries = Vec::new();
        while let Some(entry) = self.volume.next_entry(&mut dir).map_err(failure)? {
            entries.push((entry.name().into(), entry.size()));
        }
        Ok(entries)
    }

    fn log_event(&mut self, record: &[u8]) -> Result<()> {
        let log = self.volume.create_log("events", LogOptions::new(64 * KIB));
        let appended = self.volume.append(log.map_err(failure)?, record);
        appended.map(drop).map_err(failure)
    }

    fn events(&mut self) -> Result<Vec<u8>> {
        let log = self.volume.open_log("events").map_err(failure)?;
        self.joined(log)
    }

    fn settle(&mut self) -> Result<()> {
        self.volume.space().map(drop).map_err(failure)
    }

    fn power_off(&mut self) {
        self.open = None;
        self.volume = Volume::new((self.wrap)(self.device.clone()), self.config);
    }

    fn mount(&mut self) -> Result<()> {
        self.volume.mount().map_err(failure)
    }
}
