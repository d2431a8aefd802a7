//! A volume on strict simulated flash. Whatever a test does, no rule of the flash may be broken.

use std::fmt::Debug;
use std::ops::{Deref, DerefMut};

use norlog::{Config, Volume, Wipe};
use norlog_sim::{Flash, Geometry, Stats};

use crate::contents::{Contents, Inspect};

pub const KIB: usize = 1024;
pub const MIB: usize = 1024 * KIB;
pub const SECTOR: usize = 4096;
pub const WRITE_SIZES: [usize; 6] = [1, 2, 4, 8, 16, 32];

pub type Error = norlog::Error<norlog_sim::Error>;
pub type Outcome<T = ()> = Result<T, Error>;

pub struct Rig {
    pub volume: Volume<Flash>,
    pub flash: Flash,
    pub config: Config,
}

impl Rig {
    /// An empty volume on a whole chip with a W25's units.
    pub fn new(size: usize) -> Self {
        Self::shaped(size, 1, SECTOR)
    }

    /// The units are given at run time, so that the store is compiled once for all of them.
    pub fn shaped(size: usize, write: usize, sector: usize) -> Self {
        let flash = Flash::with_geometry(Geometry::new(size, write, sector, 1));
        let config = Config::new()
            .write_size(write as u32)
            .sector_size(sector as u32);
        Self::format(&flash, config)
    }

    pub fn format(flash: &Flash, config: Config) -> Self {
        let mut rig = Self::unmounted(flash, config);
        rig.volume.format().unwrap();
        rig
    }

    pub fn mount(flash: &Flash, config: Config) -> Self {
        let mut rig = Self::unmounted(flash, config);
        rig.volume.mount().unwrap();
        rig
    }

    pub fn unmounted(flash: &Flash, config: Config) -> Self {
        Self {
            volume: Volume::new(flash.clone(), config),
            flash: flash.clone(),
            config,
        }
    }

    /// Loses all RAM without warning, and mounts again. No call was cut, so that writes nothing.
    #[track_caller]
    pub fn reboot(&mut self) {
        self.flash.power_on();
        self.volume = Volume::new(self.flash.clone(), self.config);
        self.without_writing(Volume::mount).unwrap();
    }

    /// What `work` costs the flash.
    pub fn cost(&mut self, work: impl FnOnce(&mut Volume<Flash>)) -> Stats {
        let before = self.flash.stats();
        work(&mut self.volume);
        self.flash.stats() - before
    }

    #[track_caller]
    pub fn without_writing<T>(&mut self, call: impl FnOnce(&mut Volume<Flash>) -> T) -> T {
        let before = self.flash.stats().writes();
        let result = call(&mut self.volume);
        let writes = self.flash.stats().writes() - before;
        assert_eq!(writes, 0, "the call programmed or erased");
        result
    }

    /// Asserts that `call` fails with `error`, and neither programs nor erases.
    #[track_caller]
    pub fn refuses<T: Debug>(
        &mut self,
        error: Error,
        call: impl FnOnce(&mut Volume<Flash>) -> Outcome<T>,
    ) {
        let before = self.flash.stats().writes();
        assert_eq!(call(&mut self.volume).unwrap_err(), error);
        let writes = self.flash.stats().writes() - before;
        assert_eq!(writes, 0, "the refused call programmed or erased");
    }

    /// Asserts that the volume holds exactly `expected` and no damage, now and after a reboot.
    #[track_caller]
    pub fn holds(&mut self, expected: &Contents) {
        self.contents().assert_is(expected);
        self.reboot();
        self.contents().assert_is(expected);
        let report = self.check(|damage| panic!("{damage:?}")).unwrap();
        assert_eq!((report.damaged(), report.corrected()), (0, 0));
    }

    /// Calls `maintain` until it has nothing left, which must come in bounded time.
    pub fn idle(&mut self) {
        let steps = 64 + 4 * self.flash.geometry().sectors();
        assert!(
            (0..steps).any(|_| !self.maintain().unwrap()),
            "maintain never runs out of work"
        );
    }

    /// Runs a whole wipe.
    pub fn wipe_all(&mut self) -> Outcome {
        let mut wipe = Wipe::new();
        while self.wipe(&mut wipe)? {}
        Ok(())
    }

    pub fn free(&mut self) -> usize {
        self.space().unwrap().free() as usize
    }

    /// Sector erases so far.
    pub fn erases(&self) -> u32 {
        self.flash.erase_counts().iter().sum()
    }
}

impl Deref for Rig {
    type Target = Volume<Flash>;

    fn deref(&self) -> &Self::Target {
        &self.volume
    }
}

impl DerefMut for Rig {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.volume
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_eq!(self.flash.violations(), []);
        }
    }
}
