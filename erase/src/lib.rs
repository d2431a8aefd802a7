#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

macro_rules! background_erase {
    ($flash:path $(, $async:ident)?) => {
        /// Flash whose erase can be started, and left to run.
        ///
        /// There is one such erase at a time, and it ends when a call here says so. While it runs, the caller uses
        /// only these calls. While it is suspended, the caller may also read and program outside its range.
        ///
        /// An erase must never be reported as finished unless it is: half-erased flash can read as blank. After an
        /// error or a dropped future, the caller repeats [`finish_erase`](Self::finish_erase) until that succeeds, and
        /// takes the range not to be erased.
        #[allow(async_fn_in_trait)]
        pub trait BackgroundErase: $flash {
            /// Starts erasing `from..to`, which are multiples of the erase size. It may wait for a part of that.
            $($async)? fn start_erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error>;

            /// Suspends the erase and returns `true`, or returns `false` if it has finished. Flash that cannot
            /// suspend waits for it.
            $($async)? fn suspend_erase(&mut self) -> Result<bool, Self::Error>;

            /// Lets a suspended erase run on, without waiting for it.
            $($async)? fn resume_erase(&mut self) -> Result<(), Self::Error>;

            /// Waits for the erase, whether it is running, suspended or over.
            $($async)? fn finish_erase(&mut self) -> Result<(), Self::Error>;
        }
    };
}

background_erase!(embedded_storage::nor_flash::NorFlash);

/// The same over `embedded-storage-async`.
pub mod asynch {
    background_erase!(embedded_storage_async::nor_flash::NorFlash, async);
}
