//! The sets of calls that the programs in `bin/` link.
//!
//! A program takes the address of each function instead of calling it. The linker then keeps all
//! that the function can reach for any arguments, and no caller's code is counted.

#![no_std]

mod hardware;
pub mod sequential;

use core::hint::black_box;

use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};
pub use hardware::{Blocking, Hardware};
use norlog::{Damage, FileIo, Keys, Medium, Reader, SectorInfo, Transaction, Volume};

/// The blocking driver.
pub type Driver = norlog_w25::W25<Hardware, Hardware>;

/// Defines the program's entry point.
#[macro_export]
macro_rules! program {
    ($($body:tt)*) => {
        #[unsafe(no_mangle)]
        extern "C" fn _start() {
            $($body)*
        }
    };
}

/// Links the functions named, all of one type.
#[macro_export]
macro_rules! keep {
    ($type:ty: $($function:ident)*) => {
        $(core::hint::black_box(<$type>::$function as *const ());)*
    };
}

/// Links the C functions named. Only their addresses are taken, so their signatures do not matter.
#[macro_export]
macro_rules! keep_c {
    ($($function:ident)*) => {{
        unsafe extern "C" {
            $(fn $function();)*
        }
        $(core::hint::black_box($function as *const ());)*
    }};
}

/// Records a size as that of a symbol, which can be read without running the program.
#[macro_export]
macro_rules! figure {
    ($name:expr, $size:expr) => {
        const _: () = {
            #[used]
            #[unsafe(export_name = $name)]
            #[unsafe(link_section = ".figures")]
            static FIGURE: [u8; $size] = [0; $size];
        };
    };
}

/// A value of which the optimiser knows nothing.
pub fn any<T>() -> T {
    black_box(None).unwrap_or_else(|| halt())
}

/// Links all that making, polling and dropping a future can reach.
pub fn keep_future<F: Future>(make: fn() -> F) {
    black_box(make);
    black_box(F::poll as *const ());
    black_box(core::ptr::drop_in_place::<F> as *const ());
}

/// The least that a device with settings needs.
pub fn settings<F: Medium>() {
    keep!(Volume<F>: new mount_or_format_blank get put delete);
}

/// Every call for the volume, keys and logs.
pub fn keys_and_logs<F: Medium>() {
    settings::<F>();
    keep!(Volume<F>: mount mount_or_format format maintain space put_versioned value_info next_key);
    keep!(Volume<F>: create_log open_log remove_log next_log log_info trim_log clear_log);
    keep!(Volume<F>: append append_at next_record seq_at_time);
    keep!(Keys: all prefix);
}

/// Transactions of keys and logs.
pub fn transactions<F: Medium>() {
    keep!(Transaction<'_, 32, false>: put put_versioned delete append append_at);
    black_box(Volume::<F>::commit::<32, false> as *const ());
}

/// Every call of the store but those of [`repair`].
pub fn store<F: Medium>() {
    keys_and_logs::<F>();
    keep!(Volume<F>: open close discard read_file write_file create_dir remove rename stat);
    keep!(Volume<F>: open_dir next_entry set_attribute attribute remove_attribute);
    keep!(FileIo<'_, F>: read write seek set_len sync size);
    keep!(Transaction<'_>: put put_versioned delete write_file rename remove append append_at);
    black_box(Volume::<F>::commit::<32, true> as *const ());
    black_box(Volume::<F>::put_typed::<u32> as *const ());
    black_box(Volume::<F>::get_typed::<u32> as *const ());
    let check: fn(&mut Volume<F>, fn(Damage<'_>)) -> _ = |volume, each| volume.check(each);
    let sectors: fn(&mut Volume<F>, fn(SectorInfo)) -> _ = |volume, each| volume.sectors(each);
    black_box((check, sectors));
}

/// The calls that deal with damage and a weak supply.
pub fn repair<F: Medium>() {
    keep!(Volume<F>: patrol is_recovery_due);
    let repair: fn(&mut Volume<F>, fn(Damage<'_>)) -> _ = |volume, each| volume.repair(each);
    black_box(repair);
}

/// Growing and wiping.
pub fn upkeep<F: Medium>() {
    keep!(Volume<F>: grow wipe format_and_wipe);
}

/// What a bootloader needs.
pub fn reader<F: ReadNorFlash>() {
    keep!(Reader<F>: new mount get read_file);
}

/// Every call of the reader.
pub fn whole_reader<F: ReadNorFlash>() {
    reader::<F>();
    keep!(Reader<F>: value_info next_key open_log next_log log_info next_record seq_at_time);
    keep!(Reader<F>: stat attribute open_dir next_entry open read seek);
    black_box(Reader::<F>::get_typed::<u32> as *const ());
}

/// The flash stub's three calls, which littlefs reaches only through pointers in its configuration.
pub fn flash() {
    black_box(<Hardware as ReadNorFlash>::read as *const ());
    black_box(<Hardware as NorFlash>::write as *const ());
    black_box(<Hardware as NorFlash>::erase as *const ());
}

/// What a store needs of the driver.
pub fn driver() {
    keep!(Driver: detect read write erase);
}

fn halt() -> ! {
    loop {
        core::hint::spin_loop();
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    halt()
}
