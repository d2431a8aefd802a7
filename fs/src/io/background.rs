//! Flash with an erase running behind the store's back.
//!
//! The first access of a call suspends the erase, and the end of the call resumes it. Whatever cannot be done
//! beside it waits for it. So the layers above may access anything at any time.

use super::medium::{Medium, ReadMedium};
use crate::format::geometry::Sector;
use core::ops::Range;
use embedded_storage_async::nor_flash::ErrorType;
use norlog_erase::asynch::BackgroundErase;

/// An erase that has been suspended so often is waited for. Calls that follow each other closely could otherwise
/// keep it from ever ending.
const MAX_SUSPENSIONS: u16 = 1024;

/// Has a volume erase between its calls instead of in them. Give it to the volume in place of the flash.
///
/// A write that leaves few sectors erased starts on the next as it returns, and later calls suspend that erase while
/// they run. So writes wait for none, as long as the gaps between calls add up to an erase for each sector filled.
///
/// The chip may be busy after a write. Before switching it off or powering it down, call
/// [`maintain`](super::Volume::maintain) until that returns `false`. A power cut is as harmless as ever.
///
/// ```
/// # use norlog_sim::{Chip, Part};
/// # fn main() -> Result<(), Box<dyn std::error::Error>> { norlog_sim::block_on(async {
/// # let chip = Chip::new(Part::W25Q16BV);
/// let flash = norlog_w25::asynch::W25::detect(chip.clone(), chip.delay()).await?;
/// let config = norlog::Config::new().range(0x18_0000..0x20_0000);
/// let mut volume = norlog::asynch::Volume::new(norlog::asynch::Background::new(flash), config);
/// volume.mount_or_format().await?;
/// volume.put(b"mode", b"eco").await?;
///
/// while volume.maintain().await? {}
/// volume.flash().inner().power_down().await?;
/// # Ok(()) }) }
/// ```
pub struct Background<F> {
    flash: F,
    stage: Stage,
    range: Range<u32>,
    suspensions: u16,
    errand: Errand,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Over,
    Running,
    Suspended,
    /// A call to the flash has failed or been dropped, so it could be any of these.
    Unknown,
}

/// What the store keeps about erasing in the background.
pub struct Errand {
    /// The erase that it has started, and has yet to write the count for.
    pub(super) job: Option<Job>,
    /// The erase is known to have ended.
    pub(super) is_done: bool,
    /// How many more may be started. Using sectors earns them, so a device that loses power after each write does
    /// not erase the same sector in every boot.
    pub(super) credit: u8,
    /// How many sectors have been used since the boot or the last `maintain`.
    pub(super) used: u8,
}

#[derive(Clone, Copy)]
pub(super) struct Job {
    pub sector: Sector,
    /// Its erase count from before, and whether that is only a guess.
    pub count: u32,
    pub is_guessed: bool,
}

impl<F> Background<F> {
    /// Wraps a flash that has no erase running.
    pub const fn new(flash: F) -> Self {
        Self {
            flash,
            stage: Stage::Over,
            range: 0..0,
            suspensions: 0,
            errand: Errand {
                job: None,
                is_done: false,
                credit: 0,
                used: 0,
            },
        }
    }

    /// The flash. It may be erasing.
    pub fn inner(&mut self) -> &mut F {
        &mut self.flash
    }

    /// Hands the flash back. It may be erasing.
    pub fn into_inner(self) -> F {
        self.flash
    }

    fn note_end(&mut self) {
        (self.stage, self.errand.is_done) = (Stage::Over, true);
    }
}

impl<F: BackgroundErase> Background<F> {
    /// Makes `len` bytes at `offset` accessible.
    async fn clear_way(&mut self, offset: u32, len: usize) -> Result<(), F::Error> {
        let is_inside =
            offset < self.range.end && self.range.start < offset.saturating_add(len as u32);
        match self.stage {
            Stage::Over => {}
            Stage::Suspended if !is_inside => {}
            Stage::Running if !is_inside && self.suspensions < MAX_SUSPENSIONS => {
                (self.stage, self.suspensions) = (Stage::Unknown, self.suspensions + 1);
                match self.flash.suspend_erase().await? {
                    true => self.stage = Stage::Suspended,
                    false => self.note_end(),
                }
            }
            _ => self.wait_for_erase().await?,
        }
        Ok(())
    }
}

impl<F: ErrorType> ErrorType for Background<F> {
    type Error = F::Error;
}

impl<F: BackgroundErase> ReadMedium for Background<F> {
    const READ_UNIT: usize = F::READ_SIZE;

    async fn read_at(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), F::Error> {
        self.clear_way(offset, bytes.len()).await?;
        self.flash.read(offset, bytes).await
    }

    fn size(&self) -> usize {
        self.flash.capacity()
    }

    fn errand(&self) -> Option<&Errand> {
        Some(&self.errand)
    }

    fn errand_mut(&mut self) -> Option<&mut Errand> {
        Some(&mut self.errand)
    }
}

impl<F: BackgroundErase> Medium for Background<F> {
    fn units(&self) -> [usize; 3] {
        [F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE]
    }

    async fn write_at(&mut self, offset: u32, bytes: &[u8]) -> Result<(), F::Error> {
        self.clear_way(offset, bytes.len()).await?;
        self.flash.write(offset, bytes).await
    }

    async fn erase_range(&mut self, from: u32, to: u32) -> Result<(), F::Error> {
        self.wait_for_erase().await?;
        self.flash.erase(from, to).await
    }

    async fn launch_erase(&mut self, from: u32, to: u32) -> Result<(), F::Error> {
        self.wait_for_erase().await?;
        (self.stage, self.range, self.suspensions) = (Stage::Unknown, from..to, 0);
        self.errand.is_done = false;
        self.flash.start_erase(from, to).await?;
        self.stage = Stage::Running;
        Ok(())
    }

    async fn wait_for_erase(&mut self) -> Result<(), F::Error> {
        let stage = core::mem::replace(&mut self.stage, Stage::Unknown);
        if stage == Stage::Unknown {
            // The erase may never have started, or have failed.
            self.errand.job = None;
        }
        if stage != Stage::Over {
            self.flash.finish_erase().await?;
        }
        self.note_end();
        Ok(())
    }

    async fn release(&mut self) -> Result<(), F::Error> {
        if self.stage == Stage::Suspended {
            self.stage = Stage::Unknown;
            self.flash.resume_erase().await?;
            self.stage = Stage::Running;
        }
        Ok(())
    }
}
