//! Keys and values.

use super::{Engine, Item, Volume, intact};
use crate::api::keys::{Keys, ValueInfo, check_key};
use crate::bytes::{head, rest};
use crate::error::{Error, Fault, Res, ensure};
use crate::format::frame::{Checksum, Seed};
use crate::format::items::VERSION_LEN;
use crate::format::key::{Key, space};
use crate::format::span::Span;
use crate::ram::journal::Draft;
use embedded_storage_async::nor_flash::NorFlash;

impl<F: NorFlash, const RAM: usize> Volume<F, RAM> {
    /// Stores `value` under `key`. If it is there already, nothing is written.
    ///
    /// A value that is no longer than the one it replaces fits even on a full volume.
    pub async fn put(&mut self, key: &[u8], value: &[u8]) -> Result<(), Error<F::Error>> {
        self.put_versioned(key, 0, value).await
    }

    /// As [`put`](Self::put), with a schema version beside the value. Version 0 means none.
    pub async fn put_versioned(
        &mut self,
        key: &[u8],
        version: u16,
        value: &[u8],
    ) -> Result<(), Error<F::Error>> {
        writing!(
            self.engine,
            value.len(),
            self.engine.put(key, version, value).await
        )
    }

    /// Reads the value of `key` into `buffer`, and returns its length; `None` if there is no such key.
    pub async fn get(
        &mut self,
        key: &[u8],
        buffer: &mut [u8],
    ) -> Result<Option<usize>, Error<F::Error>> {
        reading!(self.engine, self.engine.value(key, Some(buffer)).await)
            .map(|info| info.map(|info| info.len))
    }

    /// The length and schema version of the value of `key`; `None` if there is no such key.
    pub async fn value_info(&mut self, key: &[u8]) -> Result<Option<ValueInfo>, Error<F::Error>> {
        reading!(self.engine, self.engine.value(key, None).await)
    }

    /// Deletes `key`, and says whether it was there. This works even on a full volume.
    pub async fn delete(&mut self, key: &[u8]) -> Result<bool, Error<F::Error>> {
        writing!(self.engine, 0, self.engine.delete(key).await)
    }

    /// The next key of a run; `None` at its end. After [`Corrupt`](Error::Corrupt), the run goes on
    /// past the damage.
    pub async fn next_key<'k>(
        &mut self,
        keys: &'k mut Keys,
    ) -> Result<Option<&'k [u8]>, Error<F::Error>> {
        reading!(self.engine, self.engine.next_key(keys).await)
            .map(|found| found.then_some(rest(&keys.key, 1)))
    }
}

/// The item for a value, after checking both lengths.
pub(super) fn value_item<'a>(
    key: &[u8],
    version: &'a [u8; VERSION_LEN],
    data: &'a [u8],
) -> Res<Item<'a>> {
    check_key(key)?;
    ensure(
        data.len() <= crate::MAX_VALUE_LEN,
        Fault::too_large(crate::MAX_VALUE_LEN),
    )?;
    let prefix = head(
        version,
        if *version == [0; VERSION_LEN] {
            0
        } else {
            VERSION_LEN
        },
    );
    Ok(Item {
        seed: Seed::value(key),
        prefix,
        data,
    })
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    #[inline(never)]
    async fn put(&mut self, key: &[u8], version: u16, value: &[u8]) -> Res {
        let version = version.to_be_bytes();
        let item = value_item(key, &version, value)?;
        self.replace(&Key::setting(key), item).await
    }

    /// Stores an item under a key, unless it is there already.
    pub(super) async fn replace(&mut self, key: &Key, item: Item<'_>) -> Res {
        let old = intact(self.get(key).await)?.flatten();
        if let Some(old) = old
            && self.holds(old, item).await?
        {
            return Ok(());
        }
        let mut draft = Draft::new();
        draft.grows = item.outgrows(old);
        while self.draft(&mut draft).await? {
            self.add_put(&mut draft, key, item).await?;
        }
        Ok(())
    }

    async fn holds(&mut self, span: Span, item: Item<'_>) -> Res<bool> {
        if span.len() != item.len() || span.flag == item.prefix.is_empty() {
            return Ok(false);
        }
        // The checksum comes first, as it nearly always settles the matter.
        let (check, mut end) = (
            Checksum::of(item.seed, item.prefix, item.data).finish(),
            span.len(),
        );
        for part in [&check, item.data, item.prefix] {
            end -= part.len() as u32;
            if !self.device.holds(span.at + end, part).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Looks a value up and checks it. It is also read, if there is a buffer.
    pub(super) async fn value(
        &mut self,
        key: &[u8],
        buffer: Option<&mut [u8]>,
    ) -> Res<Option<ValueInfo>> {
        check_key(key)?;
        let Some(span) = self.get(&Key::setting(key)).await? else {
            return Ok(None);
        };
        let mut version = [0; VERSION_LEN];
        let prefix = if span.flag { &mut version[..] } else { &mut [] };
        let len = self
            .read_item(span, Seed::value(key), prefix, buffer)
            .await?;
        Ok(Some(ValueInfo {
            len,
            version: u16::from_be_bytes(version),
        }))
    }

    /// Checks an item, reads its prefix and, if there is a buffer, the rest. Returns the rest's length.
    pub(super) async fn read_item(
        &mut self,
        span: Span,
        seed: Seed,
        prefix: &mut [u8],
        buffer: Option<&mut [u8]>,
    ) -> Res<usize> {
        let needed = span.content_len().saturating_sub(prefix.len());
        let data = match buffer {
            Some(buffer) => buffer
                .get_mut(..needed)
                .ok_or(Fault::buffer_too_small(needed))?,
            None => &mut [],
        };
        self.device
            .read_frame(span, seed, prefix, data)
            .await
            .map(|()| needed)
    }

    #[inline(never)]
    async fn delete(&mut self, key: &[u8]) -> Res<bool> {
        check_key(key)?;
        self.erase_key(&Key::setting(key)).await
    }

    /// Deletes a key if it is there, or may be there in a lost part of the index.
    pub(super) async fn erase_key(&mut self, key: &Key) -> Res<bool> {
        let present = intact(self.get(key).await)? != Some(None);
        let mut draft = Draft::new();
        while present && self.draft(&mut draft).await? {
            self.add_delete(&mut draft, key).await?;
        }
        Ok(present)
    }

    async fn next_key(&mut self, keys: &mut Keys) -> Res<bool> {
        if *keys.key >= *keys.end {
            return Ok(false);
        }
        // The search need not look beyond what the bounds have in common.
        let end = keys.end;
        let prefix = head(&end, crate::bytes::common_prefix(&keys.key, &end));
        let prefix = if prefix.is_empty() {
            &[space::SETTING]
        } else {
            prefix
        };
        let found = self.step(&mut keys.key, &mut keys.included, prefix).await?;
        Ok(found.is_some() && *keys.key < *end)
    }
}
