//! Peak stack by call: paint the stack, make the call, and find the lowest word that changed.

use board::println;
use cortex_m::register::msp;
use heapless::LinearMap;

/// Words painted below the stack pointer. A call that reaches the last one fails the run.
const PAINTED_WORDS: usize = 1536;
const PAINT: u32 = 0xC5A3_96E1;

/// The most bytes that each call has used so far.
#[derive(Default)]
pub struct Meter(LinearMap<&'static str, usize, 64>);

impl Meter {
    pub fn measure<T>(&mut self, name: &'static str, call: impl FnOnce() -> T) -> T {
        self.measure_callee(name, || in_own_frame(call))
    }

    /// For a `call` that only goes through a function pointer, and so has nothing inlined into it.
    pub fn measure_callee<T>(&mut self, name: &'static str, call: impl FnOnce() -> T) -> T {
        // The arguments and the result are the caller's, so the count starts below them.
        let (mut call, mut result, mut start) = (Some(call), None, 0);
        let lowest = lowest_used(&mut || {
            start = msp::read() as usize;
            result = call.take().map(|call| call());
        });
        let used = start.saturating_sub(lowest);
        let peak = used.max(self.0.get(name).copied().unwrap_or(0));
        self.0.insert(name, peak).expect("room for every name");
        result.expect("the call was made")
    }

    pub fn report(&self) {
        for (name, peak) in &self.0 {
            println!("stack.{} {}", name, peak);
        }
    }
}

/// Whatever is inlined into `call` lands in this frame, and so is counted.
#[inline(never)]
fn in_own_frame<T>(call: impl FnOnce() -> T) -> T {
    call()
}

/// The lowest address of the stack that `call` writes.
#[inline(never)]
fn lowest_used(call: &mut dyn FnMut()) -> usize {
    let top = msp::read() as *mut u32;
    let bottom = top.wrapping_sub(PAINTED_WORDS);

    // These loops must not call anything, so they use no iterators.
    let mut word = bottom;
    while word < top {
        // SAFETY: the RAM below the stack pointer is unused, and no interrupt is enabled.
        unsafe { word.write_volatile(PAINT) };
        word = word.wrapping_add(1);
    }
    core::hint::black_box(call)();
    word = bottom;
    // SAFETY: as above.
    while word < top && unsafe { word.read_volatile() } == PAINT {
        word = word.wrapping_add(1);
    }
    assert!(word > bottom, "a call went past the painted stack");
    word.addr()
}
