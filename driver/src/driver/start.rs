//! Start-up, and the optional pins.
//!
//! The older parts have no reset, so after the MCU resets the chip may be in any state. Start-up
//! sends only what every part accepts or ignores in every state until it has read the ID.

use embedded_hal::digital::{OutputPin, PinState};

use super::{Bus, DelayNs, W25};
use crate::instruction::op;
use crate::parts::UNIDENTIFIED;
use crate::profile::{Addressing, Profile};
use crate::state::State;
use crate::{Command, Data, Error, Part, Status};

impl<B: Bus, D: DelayNs> W25<B, D> {
    functions!(
        /// Starts the chip and identifies it by its JEDEC ID or, if no built-in part has that ID,
        /// by its SFDP table.
        ///
        /// A chip that is powered down or in continuous read mode is brought back, a suspended erase
        /// is resumed, and a running operation is waited for. Pass `&mut bus` to keep the bus when
        /// this fails.
        pub async fn detect(bus: B, delay: D) -> Result<Self, Error<B::Error>> {
            let mut flash = Self::unstarted(bus, delay, ());
            io!(flash.start_detected())?;
            Ok(flash)
        }

        /// As [`detect`](Self::detect), for a part that you name or describe. The chip must have
        /// that part's ID.
        pub async fn new(bus: B, delay: D, part: &'static Part) -> Result<Self, Error<B::Error>> {
            let mut flash = Self::unstarted(bus, delay, ());
            io!(flash.start_named(part))?;
            Ok(flash)
        }
    );
}

impl<B: Bus, D: DelayNs, H: OutputPin> W25<B, D, (), H> {
    functions!(
        /// Drives /HOLD high and keeps it so, then starts as [`new`](W25::new) if a part is given
        /// and as [`detect`](W25::detect) if not.
        pub async fn with_hold_pin(
            bus: B,
            delay: D,
            part: Option<&'static Part>,
            mut hold: H,
        ) -> Result<Self, Error<B::Error>> {
            hold.set_high().map_err(|_| Error::Pin)?;
            let mut flash = Self::unstarted(bus, delay, hold);
            match part {
                Some(part) => io!(flash.start_named(part))?,
                None => io!(flash.start_detected())?,
            }
            Ok(flash)
        }
    );
}

impl<B, D, H> W25<B, D, (), H> {
    fn unstarted(bus: B, delay: D, hold: H) -> Self {
        Self {
            bus,
            delay,
            write_protect: (),
            hold,
            state: State::unknown(Profile::of(&UNIDENTIFIED)),
        }
    }

    /// Takes the /WP pin, at whatever level it has, for
    /// [`set_write_protect`](W25::set_write_protect).
    pub fn with_write_protect_pin<W: OutputPin>(self, pin: W) -> W25<B, D, W, H> {
        W25 {
            bus: self.bus,
            delay: self.delay,
            write_protect: pin,
            hold: self.hold,
            state: self.state,
        }
    }
}

impl<B: Bus, D, W: OutputPin, H> W25<B, D, W, H> {
    /// Drives /WP low (`true`) or high. Low locks the status registers under
    /// [`StatusLock::WriteProtectPin`](crate::StatusLock::WriteProtectPin), and does nothing else.
    pub fn set_write_protect(&mut self, protect: bool) -> Result<(), Error<B::Error>> {
        let level = PinState::from(!protect);
        self.write_protect.set_state(level).map_err(|_| Error::Pin)
    }
}

impl<B: Bus, D: DelayNs, W, H> W25<B, D, W, H> {
    functions!(
        /// Runs start-up again, after the chip's power was switched or something else has used it.
        pub async fn restart(&mut self) -> Result<(), Error<B::Error>> {
            let chip = self.state.chip;
            self.state = State {
                selected: self.state.selected,
                keep_continuous: self.state.keep_continuous,
                has_lost_erase: self.state.has_lost_erase || !self.state.erasing.is_empty(),
                ..State::unknown(chip)
            };
            if !chip.part.from_sfdp {
                return io!(self.start_named(chip.part));
            }
            let id = io!(self.jedec_id())?;
            if io!(self.sfdp_profile())? != Some(chip) {
                return Err(Error::WrongId(id));
            }
            io!(self.undo_leftovers())
        }

        async fn start_detected(&mut self) -> Result<(), Error<B::Error>> {
            let id = io!(self.jedec_id())?;
            self.state.chip = match Part::for_id(id) {
                Some(part) => Profile::of(part),
                None => io!(self.sfdp_profile())?.ok_or(Error::UnknownId(id))?,
            };
            io!(self.undo_leftovers())
        }

        async fn start_named(&mut self, part: &'static Part) -> Result<(), Error<B::Error>> {
            if !part.is_valid() {
                return Err(Error::InvalidPart);
            }
            self.state.busy_max = part.erase_time(crate::Erase::Chip).max;
            let id = io!(self.jedec_id())?;
            if !part.answers_to(id) {
                return Err(Error::WrongId(id));
            }
            self.state.chip = Profile::of(part);
            io!(self.undo_leftovers())
        }

        /// Finishes a suspended erase, and restores the addressing that the chip powers up with.
        async fn undo_leftovers(&mut self) -> Result<(), Error<B::Error>> {
            io!(self.idle_status())?;
            if self.state.is_suspended() {
                io!(self.send_resume())?;
                io!(self.ready())?;
            }
            if self.state.chip.addressing == Addressing::ThreeAfterExit {
                // Some makers want a write enable first. `ready` takes it back.
                io!(self.enable_writes_patiently())?;
                io!(self.send(op::EXIT_4_BYTE_MODE))?;
            }
            if self.state.chip.part.needs_4_byte_address() && !self.state.status.any(Status::ADP) {
                self.state.unsettled = true;
                if self.state.status.any(Status::ADS) {
                    io!(self.send(op::EXIT_4_BYTE_MODE))?;
                }
                if io!(self.register(op::READ_EXTENDED_ADDRESS))? != 0 {
                    io!(self.enable_writes_patiently())?;
                    let (command, lower_half) = (Command::new(op::WRITE_EXTENDED_ADDRESS), [0]);
                    io!(self.transfer(&command, Data::Write(&lower_half)))?;
                }
            }
            io!(self.ready())
        }
    );
}
