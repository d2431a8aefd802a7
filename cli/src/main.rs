//! `norlog`: the host tool for norlog flash images.
//!
//! `args` is the command line and `commands` carries it out. Below them, `image` turns a file into
//! a mounted volume and back, `contents` reads a volume that may be damaged, and `sheet` and
//! `value` turn text into settings. Files on the host are written only through `host`.

#![forbid(unsafe_code)]

mod args;
mod commands;
mod console;
mod contents;
mod device;
mod host;
mod image;
mod sheet;
mod text;
mod units;
mod value;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

const FAILED: u8 = 1;
const CUT: u8 = 3;

fn main() -> ExitCode {
    // Wrong usage exits here, with 2.
    let command = args::Command::parse();
    let mut out = console::Output::new();
    let result = command.run(&mut out);
    let flushed = out.flush().map_err(Into::into);
    match result.and(flushed) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            console::note(format!("{error:#}"));
            ExitCode::from(if error.is::<image::PowerCut>() {
                CUT
            } else {
                FAILED
            })
        }
    }
}
