//! Small numbered attributes of files and directories. They are keyed by the entry's id, so they follow
//! a rename and outlast a change of content.

use super::{FileFace, Item, Volume};
use crate::error::{Error, Fault, Res, ensure};
use crate::format::frame::Seed;
use crate::format::key::{Key, Part};
use crate::io::medium::Medium;

/// # Files: attributes
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// Sets attribute `id` of a file or directory. What the ids mean is up to the caller.
    pub async fn set_attribute(
        &mut self,
        path: &str,
        id: u8,
        data: &[u8],
    ) -> Result<(), Error<F::Error>> {
        writing!(
            self.store,
            self.files().set_attribute(path, id, Some(data)).await
        )
        .map(drop)
    }

    /// Reads an attribute into `buffer`, and returns its length; `None` if it is not set.
    pub async fn attribute(
        &mut self,
        path: &str,
        id: u8,
        buffer: &mut [u8],
    ) -> Result<Option<usize>, Error<F::Error>> {
        reading!(self.store, self.files().attribute(path, id, buffer).await)
    }

    /// Removes an attribute, and says whether it was set.
    pub async fn remove_attribute(&mut self, path: &str, id: u8) -> Result<bool, Error<F::Error>> {
        writing!(self.store, self.files().set_attribute(path, id, None).await)
    }
}

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    async fn attribute_key(&mut self, path: &str, id: u8) -> Res<Key> {
        Ok(Key::part(
            self.existing(path).await?.1.id,
            Part::Attribute,
            &[id],
        ))
    }

    #[inline(never)]
    async fn set_attribute(&mut self, path: &str, id: u8, data: Option<&[u8]>) -> Res<bool> {
        let max = crate::MAX_ATTRIBUTE_LEN;
        ensure(data.unwrap_or_default().len() <= max, Fault::too_large(max))?;
        let key = self.attribute_key(path, id).await?;
        match data {
            Some(data) => self
                .store
                .replace(&key, Item::plain(data))
                .await
                .map(|()| true),
            None => self.store.delete(&key).await,
        }
    }

    async fn attribute(&mut self, path: &str, id: u8, buffer: &mut [u8]) -> Res<Option<usize>> {
        let key = self.attribute_key(path, id).await?;
        let Some(span) = self.store.get(&key).await? else {
            return Ok(None);
        };
        self.store
            .read_item(span, Seed::ITEM, &mut [], Some(buffer))
            .await
            .map(Some)
    }
}
