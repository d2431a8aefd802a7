//! sequential-storage's map and queue, with every cache on and large enough for everything.
//!
//! The caches are the heap versions, which behave as the array versions do but are sized at run
//! time. RAM is reported for the array versions, which firmware would use.

use anyhow::{Result, anyhow};
use embedded_storage::nor_flash::{NorFlash, NorFlashErrorKind, ReadNorFlash};
use norlog_sim::block_on;
use sequential_storage::cache::key_pointers::{ArrayKeyPointers, HeapKeyPointers};
use sequential_storage::cache::page_pointers::{ArrayPagePointers, HeapPagePointers};
use sequential_storage::cache::page_states::{ArrayPageStates, HeapPageStates};
use sequential_storage::cache::{Cache, Uncached};
use sequential_storage::map::{MapConfig, MapStorage};
use sequential_storage::queue::{QueueConfig, QueueStorage};

use super::{Full, Key, Keys, Log, Needs, Retention, Store};
use crate::device::{Device, SECTOR};

type MapCache = Cache<HeapPageStates, HeapPagePointers, HeapKeyPointers<Key>, Key>;
type QueueCache = Cache<HeapPageStates, HeapPagePointers, Uncached>;

const RAM_PER_SECTOR: usize = size_of::<ArrayPageStates<1>>() + size_of::<ArrayPagePointers<1>>();
const RAM_PER_KEY: usize = size_of::<ArrayKeyPointers<Key, 1>>();

/// An item cannot span sectors, so the static one is stored in pieces, four to a sector.
const PIECE: usize = 1000;

fn failure(error: sequential_storage::Error<NorFlashErrorKind>) -> anyhow::Error {
    match error {
        sequential_storage::Error::FullStorage => Full.into(),
        error => anyhow!("sequential-storage: {error:?}"),
    }
}

pub struct Map {
    map: MapStorage<Key, Device, MapCache>,
    device: Device,
    scratch: [u8; size_of::<Key>() + norlog::MAX_VALUE_LEN],
    ram: usize,
    /// Where the static item is, if it lies bare on the flash beyond the map.
    apart: Option<u32>,
}

impl Map {
    pub fn new(device: Device, needs: Needs, static_apart: bool) -> Self {
        let (outside, pieces) = if static_apart {
            (needs.static_len.next_multiple_of(SECTOR), 0)
        } else {
            (0, (needs.static_len as usize).div_ceil(PIECE))
        };
        let end = device.size() - outside;
        let (sectors, keys) = ((end / SECTOR) as usize, needs.keys as usize + pieces);
        let cache = Cache::new(
            HeapPageStates::new(sectors),
            HeapPagePointers::new(sectors),
            HeapKeyPointers::new(keys),
        );
        Self {
            map: MapStorage::new(device.clone(), MapConfig::new(0..end), cache),
            device,
            scratch: [0; size_of::<Key>() + norlog::MAX_VALUE_LEN],
            ram: sectors * RAM_PER_SECTOR + keys * RAM_PER_KEY,
            apart: static_apart.then_some(end),
        }
    }
}

fn piece_key(number: usize) -> Key {
    let mut key = *b"static/....";
    key[7..].copy_from_slice(&(number as u32).to_be_bytes());
    key
}

impl Store for Map {
    fn device(&self) -> &Device {
        &self.device
    }

    fn ram(&self) -> usize {
        self.ram
    }
}

impl Keys for Map {
    fn put(&mut self, key: &Key, value: &[u8]) -> Result<()> {
        block_on(self.map.store_item(&mut self.scratch, key, &value)).map_err(failure)
    }

    fn get(&mut self, key: &Key, buffer: &mut [u8]) -> Result<Option<usize>> {
        let value = block_on(self.map.fetch_item::<&[u8]>(&mut self.scratch, key));
        Ok(value.map_err(failure)?.map(|value| {
            buffer[..value.len()].copy_from_slice(value);
            value.len()
        }))
    }

    fn put_static(&mut self, data: &[u8]) -> Result<()> {
        if let Some(at) = self.apart {
            return self.device.write(at, data).map_err(|e| anyhow!("{e}"));
        }
        let mut pieces = data.chunks(PIECE).enumerate();
        pieces.try_for_each(|(number, piece)| self.put(&piece_key(number), piece))
    }

    fn get_static(&mut self, buffer: &mut [u8]) -> Result<usize> {
        if let Some(at) = self.apart {
            self.device.read(at, buffer).map_err(|e| anyhow!("{e}"))?;
            return Ok(buffer.len());
        }
        let pieces = buffer.chunks_mut(PIECE).enumerate();
        pieces
            .map(|(number, piece)| Ok(self.get(&piece_key(number), piece)?.unwrap_or(0)))
            .sum()
    }
}

pub struct Queue {
    queue: QueueStorage<Device, QueueCache>,
    device: Device,
    sectors: usize,
}

impl Queue {
    /// The queue gets the smallest partition that always holds the records.
    pub fn new(device: Device, keep: Retention) -> Self {
        const SECTOR_MARKS: u32 = 2;
        let item = keep.record_len + QueueStorage::<Device, QueueCache>::item_overhead_size();
        let sectors = keep.records.div_ceil((SECTOR - SECTOR_MARKS) / item) + 1;
        let config = QueueConfig::new(0..sectors * SECTOR);
        let sectors = sectors as usize;
        let (states, pointers) = (HeapPageStates::new(sectors), HeapPagePointers::new(sectors));
        let cache = Cache::new(states, pointers, Uncached);
        Self {
            queue: QueueStorage::new(device.clone(), config, cache),
            device,
            sectors,
        }
    }
}

impl Store for Queue {
    fn device(&self) -> &Device {
        &self.device
    }

    fn ram(&self) -> usize {
        self.sectors * RAM_PER_SECTOR
    }
}

impl Log for Queue {
    fn append(&mut self, record: &[u8]) -> Result<()> {
        block_on(self.queue.push(record, true)).map_err(failure)
    }

    fn contents(&mut self) -> Result<Vec<u8>> {
        let (mut contents, mut buffer) = (Vec::new(), [0; SECTOR as usize]);
        let mut records = block_on(self.queue.iter()).map_err(failure)?;
        while let Some(record) = block_on(records.next(&mut buffer)).map_err(failure)? {
            contents.extend_from_slice(&record);
        }
        Ok(contents)
    }
}
