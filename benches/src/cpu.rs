//! Instruction counts, from a copy of this program run under valgrind's callgrind.
//!
//! Callgrind switches counting on entering and on leaving either of two functions. One surrounds
//! each measured call and the other the simulator inside it, which leaves the store's own work.

use std::cell::Cell;
use std::hint::black_box;
use std::process::{self, Command};
use std::sync::OnceLock;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::row::{Contender, Metric, Row};

/// The row whose calls this process counts, if it is the copy.
static COUNTED_ROW: OnceLock<String> = OnceLock::new();

thread_local! {
    static COUNTING: Cell<bool> = const { Cell::new(false) };
}

pub fn count_row(name: &str) {
    COUNTED_ROW.get_or_init(|| name.into());
}

/// Whether the row's calls are to be counted. If so, callgrind gets ready.
pub fn begin(name: &str) -> bool {
    let wanted = COUNTED_ROW.get().is_some_and(|row| row == name);
    if wanted {
        instrument(true);
    }
    wanted
}

/// Callgrind runs about ten times faster while it is not instrumenting, which lets a chip be aged.
/// On other processors it instruments throughout.
const SWITCHES_INSTRUMENTATION: bool = cfg!(target_arch = "x86_64");

#[cfg(not(target_arch = "x86_64"))]
fn instrument(_: bool) {}

/// Makes valgrind's client request to start or to stop instrumentation.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
fn instrument(on: bool) {
    let code = u32::from_be_bytes([b'C', b'T', 0, if on { 4 } else { 5 }]);
    let request = [u64::from(code), 0, 0, 0, 0, 0];
    // SAFETY: the rotations add up to two whole turns, so on a real processor this does nothing.
    // Valgrind reads the request and writes `rdx`.
    unsafe {
        std::arch::asm!(
            "rol rdi, 3; rol rdi, 13; rol rdi, 61; rol rdi, 51; xchg rbx, rbx",
            in("rax") &raw const request,
            inout("rdx") 0u64 => _,
        );
    }
}

/// Tells the parent how many calls were counted, and their mean device time.
pub fn end(calls: f64, mean: f64) {
    instrument(false);
    println!("{calls} {mean}");
}

// The two bodies differ so that the linker cannot fold them, and end in `black_box` so that the
// call is not a jump.
#[inline(never)]
fn callgrind_toggle_on(call: &mut dyn FnMut()) {
    call();
    black_box(1u8);
}

#[inline(never)]
fn callgrind_toggle_off(call: &mut dyn FnMut()) {
    call();
    black_box(0u8);
}

fn through<T>(toggle: fn(&mut dyn FnMut()), call: impl FnOnce() -> T) -> T {
    let (mut call, mut result) = (Some(call), None);
    toggle(&mut || result = call.take().map(|call| call()));
    result.expect("the toggle makes the call once")
}

/// Runs `call`, and counts its instructions if `wanted`.
pub fn counted<T>(wanted: bool, call: impl FnOnce() -> T) -> T {
    if !wanted {
        return call();
    }
    COUNTING.set(true);
    let result = through(callgrind_toggle_on, call);
    COUNTING.set(false);
    result
}

/// Runs `call` without counting its instructions.
pub fn uncounted<T>(call: impl FnOnce() -> T) -> T {
    if COUNTING.get() {
        through(callgrind_toggle_off, call)
    } else {
        call()
    }
}

/// Counts the instructions per call of the row `name`, which `workload` produces.
pub fn measure(workload: &str, name: &str, store: Contender) -> Result<Row> {
    let file = format!("norlog-{}-{name}-{}.callgrind", process::id(), store.name());
    let file = env::temp_dir().join(file);
    let output = Command::new("valgrind")
        .args(["--quiet", "--tool=callgrind", "--collect-atstart=no"])
        .args(SWITCHES_INSTRUMENTATION.then_some("--instr-atstart=no"))
        .arg("--toggle-collect=*callgrind_toggle_on*")
        .arg("--toggle-collect=*callgrind_toggle_off*")
        .arg(format!("--callgrind-out-file={}", file.display()))
        .arg(env::current_exe()?)
        .args([
            "--bench",
            "--count",
            name,
            "--store",
            store.name(),
            workload,
        ])
        .output()
        .context("starting valgrind, which instruction counts need")?;
    let profile = fs::read_to_string(&file);
    let _ = fs::remove_file(&file);
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "under valgrind: {errors}");

    let report = String::from_utf8(output.stdout)?;
    let (calls, mean) = report.trim().split_once(' ').context("no such row")?;
    let (calls, mean): (f64, f64) = (calls.parse()?, mean.parse()?);
    let profile = profile.context("reading callgrind's output")?;
    let total = profile.lines().find_map(|l| l.strip_prefix("totals: "));
    let total: f64 = total.context("no total from callgrind")?.trim().parse()?;
    ensure!(
        total > 0.0,
        "callgrind counted nothing: is the program stripped?"
    );
    let row = Row::new(&format!("cpu.{name}"), store).with(Metric::Mean, mean);
    Ok(row.with(Metric::Instructions, total / calls))
}
