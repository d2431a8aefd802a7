//! The SPI1 controller in user mode, where each byte access to its window moves a byte on the bus.
//!
//! The chip is deselected between transactions, also after one that failed.

use embedded_hal::spi::{ErrorKind, ErrorType, Operation, SpiDevice};

const CONFIG: *mut u32 = 0x7E63_0000 as _;
const ADDRESS_MODE: *mut u32 = 0x7E63_0004 as _;
const CONTROL: *mut u32 = 0x7E63_0010 as _;
const WINDOW: *mut u8 = 0x9000_0000_usize as _;

const CONFIG_WRITABLE: u32 = 1 << 16;
const CONTROL_USER_MODE: u32 = 0b011;
const CONTROL_DESELECT: u32 = 0b100;

/// The device on SPI1's first chip select.
///
/// The controller is half duplex. It refuses operations other than reads and writes, which are all
/// that the flash driver uses.
pub struct Spi(());

impl Spi {
    /// Only `Board::take` calls this, so the value owns the controller.
    pub(crate) fn new() -> Self {
        // SAFETY: this is a register of the controller, which nothing else touches.
        unsafe { CONFIG.write_volatile(CONFIG.read_volatile() | CONFIG_WRITABLE) };
        let mut spi = Self(());
        spi.select(false);
        spi
    }

    /// Says whether the next reads have four address bytes or three, which is how it starts. QEMU's
    /// controller counts them to find the dummy byte.
    pub fn set_four_byte_addresses(&mut self, on: bool) {
        // SAFETY: `self` owns the controller.
        unsafe { ADDRESS_MODE.write_volatile(on.into()) };
    }

    fn select(&mut self, selected: bool) {
        let deselect = if selected { 0 } else { CONTROL_DESELECT };
        // SAFETY: `self` owns the controller.
        unsafe { CONTROL.write_volatile(CONTROL_USER_MODE | deselect) };
    }

    fn run(&mut self, operation: &mut Operation<'_, u8>) -> Result<(), ErrorKind> {
        match operation {
            Operation::Write(bytes) => {
                for &byte in bytes.iter() {
                    // SAFETY: `self` owns the controller, and so its window.
                    unsafe { WINDOW.write_volatile(byte) };
                }
            }
            Operation::Read(bytes) => {
                for byte in bytes.iter_mut() {
                    // SAFETY: as above.
                    *byte = unsafe { WINDOW.read_volatile() };
                }
            }
            _ => return Err(ErrorKind::Other),
        }
        Ok(())
    }
}

impl ErrorType for Spi {
    type Error = ErrorKind;
}

impl SpiDevice for Spi {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        self.select(true);
        let result = operations.iter_mut().try_for_each(|op| self.run(op));
        self.select(false);
        result
    }
}
