//! QEMU's `ast1030-evb`: a Cortex-M4 with a flash chip on SPI1 and a semihosting console.
//!
//! Everything that depends on the hardware is here. On another board, its HAL takes this crate's
//! place: the firmware needs an `SpiDevice` and a `DelayNs`.

#![no_std]
#![warn(missing_docs)]

mod spi;

use core::panic::PanicInfo;

pub use cortex_m::delay::Delay;
use cortex_m::peripheral::SCB;
use cortex_m_rt::{ExceptionFrame, exception};
use cortex_m_semihosting::debug;
pub use cortex_m_semihosting::hprintln as println;
pub use spi::Spi;

const CORE_CLOCK_HZ: u32 = 200_000_000;

/// The peripherals that reach the flash chip.
pub struct Board {
    /// The chip's SPI device.
    pub spi: Spi,
    /// A delay on SysTick.
    pub delay: Delay,
}

impl Board {
    /// Sets the peripherals up. Returns `None` after the first call.
    pub fn take() -> Option<Self> {
        let core = cortex_m::Peripherals::take()?;
        Some(Self {
            spi: Spi::new(),
            delay: Delay::new(core.SYST, CORE_CLOCK_HZ),
        })
    }
}

/// Resets the MCU, which ends QEMU with status 0 under `-no-reboot`.
///
/// A semihosting exit would not wait for QEMU to write the flash image to its file.
pub fn reset() -> ! {
    SCB::sys_reset()
}

/// Ends QEMU with status 1.
pub fn fail() -> ! {
    loop {
        debug::exit(debug::EXIT_FAILURE);
    }
}

#[panic_handler]
fn panic(info: &PanicInfo) -> ! {
    cortex_m_semihosting::heprintln!("{}", info);
    fail()
}

#[exception]
unsafe fn HardFault(frame: &ExceptionFrame) -> ! {
    panic!("hard fault at {:#010x}", frame.pc())
}
