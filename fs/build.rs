//! Derives the blocking store from the async one.
//!
//! All I/O is written once, as async code in `src/io`. This script copies that tree with `async` and
//! `.await` removed. Blocking firmware then gets plain functions, which take far less code and stack
//! than state machines driven by a blocking executor.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const EDITS: [(&str, &str); 7] = [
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

fn mirror(from: &Path, to: &Path) -> io::Result<()> {
    if from.is_file() {
        let source = fs::read_to_string(from)?;
        let edit = |text: String, (old, new): &(&str, &str)| text.replace(old, new);
        return fs::write(to, EDITS.iter().fold(source, edit));
    }
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        mirror(&entry.path(), &to.join(entry.file_name()))?;
    }
    Ok(())
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=src/io");
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    mirror(Path::new("src/io"), &out.join("io"))?;
    let root = out.join("io").join("mod.rs");
    fs::write(
        out.join("blocking.rs"),
        format!("#[path = {root:?}]\nmod blocking;\n"),
    )
}
