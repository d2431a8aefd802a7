//! Reading bytes at any alignment, as the flash gives them.

use super::{BOUNCE_LEN, Device, Port};
use crate::bytes::{copy, front, front_mut, rest, rest_mut};
use crate::format::geometry::Addr;
use crate::format::span::Span;
use crate::io::medium::ReadMedium;

impl<F: ReadMedium> Port<F> {
    async fn read(&mut self, from: Option<u32>, buffer: &mut [u8]) {
        if let Some(from) = from {
            match self.flash.read_at(from, buffer).await {
                Ok(()) => return,
                Err(error) => self.error = Some(error),
            }
        }
        buffer.fill(0xff);
    }
}

impl<F: ReadMedium> Device<F> {
    /// Has the first of `len` bytes in the bounce buffer, and returns where they start in it.
    pub(super) async fn bounce(&mut self, at: Addr, len: usize) -> usize {
        if at < self.bounced.at || at + len as u32 > self.bounced.end() {
            let start = Addr(at.0 - at.0 % F::READ_UNIT as u32);
            let whole = (start.until(at) as usize + len)
                .min(BOUNCE_LEN)
                .next_multiple_of(F::READ_UNIT);
            let from = self.locate(start, whole);
            self.forget();
            self.port
                .read(from, front_mut(&mut self.bounce.0, whole))
                .await;
            self.bounced = Span::new(start, whole as u32);
        }
        self.bounced.at.until(at) as usize
    }

    /// The first of `len` bytes: at least one, and all if they are 32 or fewer.
    pub(crate) async fn peek(&mut self, at: Addr, len: usize) -> &[u8] {
        let skip = self.bounce(at, len).await;
        front(rest(&self.bounce.0, skip), len)
    }

    pub(super) async fn read(&mut self, mut at: Addr, mut buffer: &mut [u8]) {
        let aligned = buffer.as_ptr().addr().is_multiple_of(4)
            && (at.0 as usize | buffer.len()).is_multiple_of(F::READ_UNIT);
        if aligned && buffer.len() >= BOUNCE_LEN {
            let from = self.locate(at, buffer.len());
            return self.port.read(from, buffer).await;
        }
        while !buffer.is_empty() {
            let skip = self.bounce(at, buffer.len()).await;
            let done = copy(buffer, rest(&self.bounce.0, skip));
            (at, buffer) = (at + done as u32, rest_mut(buffer, done));
        }
    }

    /// Whether the flash holds exactly these bytes. A bad read can make the answer no.
    pub(crate) async fn holds(&mut self, mut at: Addr, mut bytes: &[u8]) -> bool {
        while !bytes.is_empty() {
            let stored = self.peek(at, bytes.len()).await;
            let Some(after) = bytes.strip_prefix(stored) else {
                return false;
            };
            (at, bytes) = (at + stored.len() as u32, after);
        }
        true
    }
}
