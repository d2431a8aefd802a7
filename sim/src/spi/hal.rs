//! What a driver sees: the `embedded-hal` bus, delay and pins, and an entry point for dual and quad
//! controllers. A transaction is never split, so a dropped future has run all of it or none.

use std::convert::Infallible;
use std::time::Duration;

use embedded_hal::spi::{self, Operation};
use embedded_hal::{delay, digital};

use super::chip::{Chip, Inner};
use super::state::Setup;
use super::wire::{Lines, Phase, Wire};
use crate::Error;
use crate::task::yield_now;

/// One step of a transaction, in either of the two vocabularies.
trait Step {
    fn put_on(&self, wire: &mut Wire);
    /// Takes this step's bytes from the start of `received`, and says how many it spanned.
    fn take_from(&mut self, received: &[u8]) -> usize;
}

fn fill(buffer: &mut [u8], received: &[u8]) -> usize {
    buffer.copy_from_slice(&received[..buffer.len()]);
    buffer.len()
}

impl Step for Phase<'_> {
    fn put_on(&self, wire: &mut Wire) {
        match self {
            Self::Write(lines, data) => wire.exchange(*lines, data, 0),
            Self::Read(lines, buffer) => wire.exchange(*lines, &[], buffer.len()),
            Self::Dummy(clocks) => wire.idle(*clocks),
        }
    }

    fn take_from(&mut self, received: &[u8]) -> usize {
        match self {
            Self::Write(_, data) => data.len(),
            Self::Read(_, buffer) => fill(buffer, received),
            Self::Dummy(_) => 0,
        }
    }
}

impl Step for Operation<'_, u8> {
    fn put_on(&self, wire: &mut Wire) {
        match self {
            Self::Write(data) => wire.exchange(Lines::Single, data, 0),
            Self::Read(buffer) => wire.exchange(Lines::Single, &[], buffer.len()),
            Self::Transfer(buffer, data) => wire.exchange(Lines::Single, data, buffer.len()),
            Self::TransferInPlace(data) => wire.exchange(Lines::Single, data, data.len()),
            Self::DelayNs(ns) => wire.paused += u64::from(*ns),
        }
    }

    fn take_from(&mut self, received: &[u8]) -> usize {
        match self {
            Self::Write(data) => data.len(),
            Self::Read(buffer) | Self::TransferInPlace(buffer) => fill(buffer, received),
            Self::Transfer(buffer, data) => fill(buffer, received).max(data.len()),
            Self::DelayNs(_) => 0,
        }
    }
}

/// For a driver.
impl Chip {
    /// Runs one transaction on any mix of lines. A driver's own bus trait for dual and quad
    /// controllers can be implemented on top of this.
    ///
    /// ```
    /// use norlog_sim::{Chip, Lines, Part, Phase};
    ///
    /// let chip = Chip::new(Part::W25X20CL);
    /// let mut id = [0; 2];
    /// chip.run(&mut [
    ///     Phase::Write(Lines::Single, &[0x92]),
    ///     Phase::Write(Lines::Dual, &[0, 0, 0, 0xF0]),
    ///     Phase::Read(Lines::Dual, &mut id),
    /// ])?;
    /// assert_eq!(id, [0xEF, 0x11]);
    /// # Ok::<(), norlog_sim::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// While the power is off, and when the test has injected an error here or in the array.
    pub fn run(&self, phases: &mut [Phase<'_>]) -> Result<(), Error> {
        self.run_steps(phases)
    }

    /// [`run`](Self::run) for async code. After [`Flash::set_pending`](crate::Flash::set_pending)
    /// it yields before and after the transaction, as the async `SpiDevice` does.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run).
    pub async fn run_async(&self, phases: &mut [Phase<'_>]) -> Result<(), Error> {
        self.run_steps_async(phases).await
    }

    /// A delay that advances this chip's time, and never waits.
    pub fn delay(&self) -> Delay {
        Delay(self.clone())
    }

    /// The /WP pin, which starts high.
    pub fn wp_pin(&self) -> Pin {
        let chip = self.clone();
        Pin {
            chip,
            level: |setup| &mut setup.wp_high,
        }
    }

    /// The /HOLD pin, which starts high.
    pub fn hold_pin(&self) -> Pin {
        let chip = self.clone();
        Pin {
            chip,
            level: |setup| &mut setup.hold_high,
        }
    }

    fn run_steps(&self, steps: &mut [impl Step]) -> Result<(), Error> {
        let Inner { state, wire } = &mut *self.lock();
        wire.clear();
        steps.iter().for_each(|step| step.put_on(wire));
        state.transact(wire)?;
        let mut taken = 0;
        for step in steps {
            taken += step.take_from(&wire.received[taken..]);
        }
        Ok(())
    }

    async fn run_steps_async(&self, steps: &mut [impl Step]) -> Result<(), Error> {
        if !self.lock().state.flash.array().pending {
            return self.run_steps(steps);
        }
        yield_now().await;
        let result = self.run_steps(steps);
        yield_now().await;
        result
    }
}

impl spi::ErrorType for Chip {
    type Error = Error;
}

impl spi::SpiDevice for Chip {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Error> {
        self.run_steps(operations)
    }
}

impl embedded_hal_async::spi::SpiDevice for Chip {
    async fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Error> {
        self.run_steps_async(operations).await
    }
}

/// A blocking and async `DelayNs` that advances a [`Chip`]'s time. The async one always yields once.
#[derive(Clone, Debug)]
pub struct Delay(Chip);

impl delay::DelayNs for Delay {
    fn delay_ns(&mut self, ns: u32) {
        self.0.advance(Duration::from_nanos(ns.into()));
    }
}

impl embedded_hal_async::delay::DelayNs for Delay {
    async fn delay_ns(&mut self, ns: u32) {
        yield_now().await;
        delay::DelayNs::delay_ns(self, ns);
    }
}

/// An `OutputPin` wired to a [`Chip`]'s /WP or /HOLD.
#[derive(Clone, Debug)]
pub struct Pin {
    chip: Chip,
    level: fn(&mut Setup) -> &mut bool,
}

impl Pin {
    /// Drives the pin.
    pub fn set(&self, high: bool) {
        self.chip
            .with(|state| *(self.level)(&mut state.setup) = high);
    }

    /// Whether the pin is high.
    pub fn is_high(&self) -> bool {
        self.chip.with(|state| *(self.level)(&mut state.setup))
    }
}

impl digital::ErrorType for Pin {
    type Error = Infallible;
}

impl digital::OutputPin for Pin {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.set(false);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.set(true);
        Ok(())
    }
}
