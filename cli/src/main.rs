//! `norlog`: the host tool for norlog flash images.
//!
//! `args` is the command line and `commands` carries it out. Below them, `image` turns a file into
//! a mounted volume and back, with `addressed` for Intel HEX and UF2. `contents` reads a volume that
//! may be damaged, and `writing` changes one. `sheet` reads settings and devices, whose values
//! `layout` and `value` turn into bytes and back. Files on the host are written only through `host`.

#![forbid(unsafe_code)]

mod addressed;
mod args;
mod commands;
mod console;
mod contents;
mod device;
mod encoding;
mod foreign;
mod host;
mod image;
mod json;
mod layout;
mod setting;
mod sheet;
mod text;
mod units;
mod value;
mod verdict;
mod writing;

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
