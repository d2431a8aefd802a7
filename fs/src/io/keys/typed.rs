//! Values of any serde type, in postcard's encoding.

use super::Volume;
use crate::bytes::front;
use crate::error::Error;
use crate::io::medium::Medium;
use serde::{Deserialize, Serialize};

/// # Keys with typed values
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// Stores `value` with a schema version, encoding it in `scratch` first.
    ///
    /// The encoding does not describe itself, so give a type a new version whenever its fields change.
    /// Version 0 means none: the bytes are then the same as the host tool's typed values.
    pub async fn put_typed<T: Serialize + ?Sized>(
        &mut self,
        key: &[u8],
        version: u16,
        value: &T,
        scratch: &mut [u8],
    ) -> Result<(), Error<F::Error>> {
        let bytes = postcard::to_slice(value, scratch).map_err(|_| Error::Encode)?;
        self.put_versioned(key, version, bytes).await
    }

    /// Reads a value through `buffer`, which it may borrow from; `None` if there is no such key.
    ///
    /// A value of another version gives [`OtherSchema`](Error::OtherSchema), which says what to read it
    /// as instead. Bytes that are left over give [`Decode`](Error::Decode).
    pub async fn get_typed<'b, T: Deserialize<'b>>(
        &mut self,
        key: &[u8],
        version: u16,
        buffer: &'b mut [u8],
    ) -> Result<Option<T>, Error<F::Error>> {
        let mut result = reading!(self.store, self.keys().value(key, Some(buffer)).await);
        // An older schema may be the longer one, and the caller needs to hear of that first.
        if let Err(Error::BufferTooSmall { .. }) = result
            && let Some(info) = self
                .value_info(key)
                .await?
                .filter(|info| info.version != version)
        {
            result = Ok(Some(info));
        }
        let Some(info) = result? else { return Ok(None) };
        if info.version != version {
            return Err(Error::OtherSchema {
                stored: info.version,
            });
        }
        match postcard::take_from_bytes(front(buffer, info.len)) {
            Ok((value, [])) => Ok(Some(value)),
            _ => Err(Error::Decode),
        }
    }
}
