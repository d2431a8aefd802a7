//! The recent past of a test, which a failure prints: each step with the writes that it made.

use std::collections::VecDeque;
use std::fmt;

use crate::Step;

const LENGTH: usize = 600;

pub(crate) enum Entry {
    Step(Step),
    Boot,
    /// Address and length.
    Program(u32, usize),
    Erase(u32, usize),
}

#[derive(Default)]
pub(crate) struct History(VecDeque<Entry>);

impl History {
    pub fn note(&mut self, entry: Entry) {
        if self.0.len() == LENGTH {
            self.0.pop_front();
        }
        self.0.push_back(entry);
    }
}

impl fmt::Display for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|entry| match entry {
            Entry::Step(step) => write!(f, "\n  {step:?}\n     "),
            Entry::Boot => write!(f, "\n      boot"),
            Entry::Program(address, len) => write!(f, " {address:x}+{len}"),
            Entry::Erase(address, len) => write!(f, " erase:{address:x}+{len}"),
        })
    }
}
