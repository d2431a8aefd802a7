//! Standard output, messages and progress.
//!
//! A reader that goes away changes neither what a command does nor its exit status.

use std::fmt::{self, Display};
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};

use anstream::{AutoStream, ColorChoice};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::text;

/// Buffered standard output that discards what a closed pipe will not take.
pub struct Output {
    stream: Option<BufWriter<Stdout>>,
    terminal: bool,
}

impl Output {
    pub fn new() -> Self {
        Self {
            stream: Some(BufWriter::new(io::stdout())),
            terminal: io::stdout().is_terminal(),
        }
    }

    pub fn is_terminal(&self) -> bool {
        self.terminal
    }

    /// Whether colour is wanted, going by the terminal and by `NO_COLOR` and its kin.
    pub fn has_colour(&self) -> bool {
        AutoStream::auto(io::stdout()).current_choice() != ColorChoice::Never
    }

    fn attempt(
        &mut self,
        action: impl FnOnce(&mut BufWriter<Stdout>) -> io::Result<()>,
    ) -> io::Result<()> {
        match self.stream.as_mut().map_or(Ok(()), action) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                self.stream = None;
                Ok(())
            }
            result => result,
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|stream| stream.write_all(bytes))?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(Write::flush)
    }
}

/// Tells the user something on standard error.
pub fn note(message: impl Display) {
    // A progress bar may be on the line.
    let clear = match io::stderr().is_terminal() {
        true => "\r\x1b[K",
        false => "",
    };
    for line in message.to_string().lines() {
        let line = text::line(line.as_bytes());
        // There is nowhere left to report a failure to.
        _ = writeln!(anstream::stderr(), "{clear}norlog: {line}");
    }
}

/// Lines for the user: enough to fix an input in one go, and few enough to read.
#[derive(Default)]
pub struct Digest {
    lines: Vec<String>,
    total: u64,
}

impl Digest {
    const MAX_LINES: usize = 20;

    pub fn push(&mut self, line: impl Display) {
        self.total += 1;
        if self.lines.len() < Self::MAX_LINES {
            self.lines.push(line.to_string());
        }
    }

    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn is_empty(&self) -> bool {
        self.total == 0
    }
}

impl Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.lines.join("\n"))?;
        match self.total - self.lines.len() as u64 {
            0 => Ok(()),
            more => write!(f, "\nand {more} more"),
        }
    }
}

/// A bar that shows only while standard error is a terminal, and vanishes when dropped.
pub fn progress(what: &'static str, total: u64) -> ProgressBar {
    indicator(ProgressBar::new(total), "{msg} [{bar:40}] {percent}%", what)
}

/// As [`progress`], for work of unknown length.
pub fn counter(what: &'static str) -> ProgressBar {
    indicator(ProgressBar::no_length(), "{human_pos} {msg}", what)
}

fn indicator(bar: ProgressBar, template: &str, what: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    bar.with_style(style.progress_chars("=> "))
        .with_message(what)
        .with_finish(ProgressFinish::AndClear)
}
