//! Every call for the volume, keys and logs, and transactions that hold no file operations.

#![no_std]
#![no_main]

size::program! {
    size::keys_and_logs::<size::Hardware>();
    size::transactions::<size::Hardware>();
}
