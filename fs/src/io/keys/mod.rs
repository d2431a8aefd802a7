//! Keys and values.

#[cfg(feature = "typed")]
mod typed;

use super::store::{Draft, Item, Store};
use super::volume::Volume;
use crate::api::keys::{Keys, ValueInfo, check_key};
use crate::bytes::{front, rest};
use crate::error::{Error, Fault, Res, ensure, intact};
use crate::format::frame::Seed;
use crate::format::items::VERSION_LEN;
use crate::format::key::{Key, space};
use crate::io::medium::Medium;

/// The keys of a volume. They need no state of their own.
pub(super) struct KeyFace<'a, F: Medium, const RAM: usize> {
    store: &'a mut Store<F, RAM>,
}

/// # Keys
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    pub(super) fn keys(&mut self) -> KeyFace<'_, F, RAM> {
        KeyFace {
            store: &mut self.store,
        }
    }

    /// Stores `value` under `key`. If it is there already, nothing is written.
    ///
    /// A value that is no longer than the one it replaces fits even on a full volume.
    ///
    #[doc = example!(r#"
volume.put(b"wifi/name", b"workshop").await?;

let mut name = [0; 32];
assert_eq!(volume.get(b"wifi/name", &mut name).await?, Some(8));
"#)]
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
        writing!(self.store, self.keys().put(key, version, value).await)
    }

    /// Reads the value of `key` into `buffer`, and returns its length; `None` if there is no such key.
    pub async fn get(
        &mut self,
        key: &[u8],
        buffer: &mut [u8],
    ) -> Result<Option<usize>, Error<F::Error>> {
        reading!(self.store, self.keys().value(key, Some(buffer)).await)
            .map(|info| info.map(|info| info.len))
    }

    /// The length and schema version of the value of `key`; `None` if there is no such key.
    pub async fn value_info(&mut self, key: &[u8]) -> Result<Option<ValueInfo>, Error<F::Error>> {
        reading!(self.store, self.keys().value(key, None).await)
    }

    /// Deletes `key`, and says whether it was there. This works even on a full volume.
    pub async fn delete(&mut self, key: &[u8]) -> Result<bool, Error<F::Error>> {
        writing!(self.store, self.keys().delete(key).await)
    }

    /// The next key of a listing; `None` at its end. After [`Corrupt`](Error::Corrupt), the listing goes on
    /// past the damage.
    ///
    #[doc = example!(r#"
volume.put(b"wifi/name", b"workshop").await?;

let mut keys = norlog::Keys::prefix(b"wifi/");
while let Some(key) = volume.next_key(&mut keys).await? {
    assert!(volume.delete(key).await?);
}
"#)]
    pub async fn next_key<'k>(
        &mut self,
        keys: &'k mut Keys,
    ) -> Result<Option<&'k [u8]>, Error<F::Error>> {
        reading!(self.store, self.keys().next_key(keys).await)
            .map(|found| found.then_some(rest(&keys.key, 1)))
    }
}

/// The item for a value, after checking both lengths.
fn value_item<'a>(key: &[u8], version: &'a [u8; VERSION_LEN], data: &'a [u8]) -> Res<Item<'a>> {
    check_key(key)?;
    ensure(
        data.len() <= crate::MAX_VALUE_LEN,
        Fault::too_large(crate::MAX_VALUE_LEN),
    )?;
    let prefix = front(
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

impl<F: Medium, const RAM: usize> KeyFace<'_, F, RAM> {
    #[inline(never)]
    async fn put(&mut self, key: &[u8], version: u16, value: &[u8]) -> Res {
        let version = version.to_be_bytes();
        let item = value_item(key, &version, value)?;
        self.store.replace(&Key::setting(key), item).await
    }

    /// Adds a put to a transaction.
    #[inline(never)] // Its key is off the stack during a transaction's other steps.
    pub(super) async fn stage_put(
        &mut self,
        draft: &mut Draft,
        key: &[u8],
        version: u16,
        value: &[u8],
    ) -> Res {
        let (name, version) = (Key::setting(key), version.to_be_bytes());
        let item = value_item(key, &version, value)?;
        let old = intact(self.store.get(&name).await)?;
        self.store.add_replacing(draft, &name, item, old).await;
        Ok(())
    }

    /// Adds a delete to a transaction, unless there is no such key and the transaction `has_put` none.
    #[inline(never)]
    pub(super) async fn stage_delete(
        &mut self,
        draft: &mut Draft,
        key: &[u8],
        has_put: bool,
    ) -> Res {
        check_key(key)?;
        let name = Key::setting(key);
        if has_put || intact(self.store.get(&name).await)? != Some(None) {
            self.store.add_delete(draft, &name).await;
        }
        Ok(())
    }

    /// Looks a value up and checks it. It is also read, if there is a buffer.
    async fn value(&mut self, key: &[u8], buffer: Option<&mut [u8]>) -> Res<Option<ValueInfo>> {
        check_key(key)?;
        let Some(span) = self.store.get(&Key::setting(key)).await? else {
            return Ok(None);
        };
        let mut version = [0; VERSION_LEN];
        let prefix = if span.is_flagged() {
            &mut version[..]
        } else {
            &mut []
        };
        let len = self
            .store
            .read_item(span, Seed::value(key), prefix, buffer)
            .await?;
        Ok(Some(ValueInfo {
            len,
            version: u16::from_be_bytes(version),
        }))
    }

    #[inline(never)]
    async fn delete(&mut self, key: &[u8]) -> Res<bool> {
        check_key(key)?;
        self.store.delete(&Key::setting(key)).await
    }

    async fn next_key(&mut self, keys: &mut Keys) -> Res<bool> {
        if *keys.key >= *keys.end {
            return Ok(false);
        }
        // The search need not look beyond what the bounds have in common.
        let end = keys.end;
        let prefix = front(&end, crate::bytes::common_prefix(&keys.key, &end));
        let prefix = if prefix.is_empty() {
            &[space::SETTING]
        } else {
            prefix
        };
        let found = self
            .store
            .step(&mut keys.key, &mut keys.included, prefix)
            .await?;
        Ok(found.is_some() && *keys.key < *end)
    }
}
