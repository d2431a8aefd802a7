//! Derives the blocking store from the async one.
//!
//! All I/O is written once, as async code in `src/io`. This script copies that tree with `async` and
//! `.await` removed. Blocking firmware then gets plain functions, which take far less code and stack
//! than state machines driven by a blocking executor.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const EDITS: [(&str, &str); 18] = [
    ("norlog_sim::block_on(async {", "({"),
    ("norlog::asynch::", "norlog::"),
    ("norlog_erase::asynch::", "norlog_erase::"),
    ("norlog_w25::asynch::", "norlog_w25::"),
    ("crate::io::", "crate::blocking::"),
    (
        "impl Future<Output = Result<(), F::Error>>",
        "Result<(), F::Error>",
    ),
    ("impl Future<Output = Res<bool>>", "Res<bool>"),
    (
        "impl Future<Output = Res<Option<Span>>>",
        "Res<Option<Span>>",
    ),
    ("impl Future<Output = Res<Child>>", "Res<Child>"),
    ("impl Future<Output = Res>", "Res"),
    (" -> impl Future<Output = ()>", ""),
    (
        "impl Future<Output = Result<(), Error<F::Error>>>",
        "Result<(), Error<F::Error>>",
    ),
    ("async move ", ""),
    ("async fn ", "fn "),
    (".await", ""),
    ("embedded_storage_async", "embedded_storage"),
    ("embedded_io_async", "embedded_io"),
    ("embedded-io-async", "embedded-io"),
];

/// Copies a tree with the edits made, and notes which of them `matched`.
fn mirror(from: &Path, to: &Path, matched: &mut [bool; EDITS.len()]) -> io::Result<()> {
    if from.is_file() {
        let mut text = fs::read_to_string(from)?;
        for ((old, new), matched) in EDITS.iter().zip(matched) {
            *matched |= text.contains(old);
            text = text.replace(old, new);
        }
        return fs::write(to, text);
    }
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        mirror(&entry.path(), &to.join(entry.file_name()), matched)?;
    }
    Ok(())
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=src/io");
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    let (copy, mut matched) = (out.join("io"), [false; EDITS.len()]);
    // A file that has since moved would stand beside its new self.
    if copy.exists() {
        fs::remove_dir_all(&copy)?;
    }
    mirror(Path::new("src/io"), &copy, &mut matched)?;
    if let Some(((old, _), _)) = EDITS.iter().zip(matched).find(|(_, matched)| !matched) {
        return Err(io::Error::other(format!("`{old}` is nowhere in src/io")));
    }
    let root = copy.join("mod.rs");
    fs::write(
        out.join("blocking.rs"),
        format!("#[path = {root:?}]\nmod blocking;\n"),
    )
}
