//! Reading frames, and correcting them.

use super::confirm::READINGS;
use super::{BOUNCE_LEN, Device};
use crate::bytes::copy;
use crate::error::{Fault, Res, ensure};
use crate::format::frame::{CHECK_LEN, Checksum, Seed};
use crate::format::span::Span;
use crate::format::syndrome::Syndrome;
use crate::io::medium::ReadMedium;

impl<F: ReadMedium> Device<F> {
    /// Reads the frame at `span`, and leaves the start of its content in `first` and then `second`, as it is.
    ///
    /// Any mismatch is confirmed, one that could be corrected too: a garbled reading of a long frame passes
    /// for one flipped bit once in 2^18 times.
    pub(crate) async fn syndrome(
        &mut self,
        span: Span,
        seed: Seed,
        first: &mut [u8],
        second: &mut [u8],
    ) -> Syndrome {
        let (check_at, mut last, mut readings) = (span.at + span.content_len() as u32, None, 0);
        loop {
            if (span.len() as usize) < BOUNCE_LEN {
                self.bounce(span.at, span.len() as usize).await;
            }
            self.read(span.at, first).await;
            self.read(span.at + first.len() as u32, second).await;
            let mut checksum = Checksum::of(seed, first, second);
            let mut at = span.at + (first.len() + second.len()) as u32;
            while at < check_at {
                let bytes = self.peek(at, at.until(check_at) as usize).await;
                checksum.update(bytes);
                at = at + bytes.len() as u32;
            }
            let mut stored = [0; CHECK_LEN];
            copy(&mut stored, self.peek(check_at, CHECK_LEN).await);
            let syndrome = checksum.syndrome(stored);
            readings += 1;
            if syndrome.is_intact()
                || last.replace(syndrome) == Some(syndrome)
                || readings == READINGS
            {
                return syndrome;
            }
            self.outlast_burst().await;
        }
    }

    /// Checks the frame at `span`, and leaves the start of its content in `first` and then `second`.
    /// A latched error is reported here, so that it is never taken for damage.
    pub(crate) async fn read_frame(
        &mut self,
        span: Span,
        seed: Seed,
        first: &mut [u8],
        second: &mut [u8],
    ) -> Res {
        ensure(
            first.len() + second.len() + CHECK_LEN <= span.len() as usize,
            Fault::Corrupt,
        )?;
        let syndrome = self.syndrome(span, seed, first, second).await;
        self.correct(syndrome, first, second)
    }

    /// The same for a structure of the volume's own, which a salvage mends as far as it can.
    pub(crate) async fn read_structure(
        &mut self,
        span: Span,
        seed: Seed,
        content: &mut [u8],
    ) -> Res {
        ensure(
            content.len() + CHECK_LEN <= span.len() as usize,
            Fault::Corrupt,
        )?;
        let syndrome = self.syndrome(span, seed, content, &mut []).await;
        self.mend(syndrome, content)
    }

    #[inline(never)] // Its locals are off the stack while the flash is read.
    fn mend(&mut self, syndrome: Syndrome, content: &mut [u8]) -> Res {
        if self.is_salvaging()
            && syndrome.flipped_bit().is_none()
            && let Some(flaws) = syndrome.wider_damage()
        {
            flaws.iter().for_each(|flaw| flaw.undo(content, 0));
            self.note_correction();
            return self.check();
        }
        self.correct(syndrome, content, &mut [])
    }

    fn correct(&mut self, syndrome: Syndrome, first: &mut [u8], second: &mut [u8]) -> Res {
        if syndrome.is_intact() {
            return self.check();
        }
        let Some(flaw) = syndrome.flipped_bit() else {
            // Unchecked bytes never stay with the caller.
            first.fill(0);
            second.fill(0);
            return self.check().and(Err(Fault::Corrupt));
        };
        flaw.undo(first, 0);
        flaw.undo(second, first.len());
        self.note_correction();
        self.check()
    }
}
