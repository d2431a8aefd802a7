//! What a panic does. Only a bug in norlog can cause one, and stopping is as harmless as a power cut.

#[panic_handler]
fn stop(_: &core::panic::PanicInfo) -> ! {
    // A fault reaches the firmware's own handler, and needs none of the system calls that `abort` does.
    #[cfg(all(target_arch = "arm", target_os = "none"))]
    // SAFETY: the instruction touches nothing, and traps again if the handler returns to it.
    unsafe {
        core::arch::asm!("udf #0", options(noreturn, nomem, nostack))
    }

    #[cfg(not(all(target_arch = "arm", target_os = "none")))]
    {
        // SAFETY: this is the C standard's `abort`, which has no precondition.
        unsafe extern "C" {
            safe fn abort() -> !;
        }
        abort()
    }
}

// A host's precompiled `core` can still name the unwinder's hook, which never runs here. A weak reference links
// without it, and unlike a definition cannot clash with another Rust library's.
#[cfg(target_os = "linux")]
core::arch::global_asm!(".weak rust_eh_personality");
