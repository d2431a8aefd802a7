//! Turns the manual's pages into modules, so that their Rust examples run as doctests.
//!
//! An example without a `main` gets one here, with a `flash` and a mounted `volume`. The pages then need
//! no hidden lines, which a Markdown viewer would show.

use std::fmt::Write;
use std::path::PathBuf;
use std::{env, fs, io};

const OPENING: &str = "# fn main() -> Result<(), Box<dyn std::error::Error>> {
# let flash = norlog_sim::Flash::new(2 << 20);
# let mut volume = norlog::mount_or_format(norlog_sim::Flash::new(65536), norlog::Config::new())?;
";
const CLOSING: &str = "# Ok(()) }\n";

fn examples(page: &str) -> String {
    let blocks = page.split("```rust\n").skip(1);
    let example = |block: &str| match block.split("```").next().unwrap_or_default() {
        code if code.contains("fn main(") => format!("```\n{code}```\n"),
        code => format!("```\n{OPENING}{code}{CLOSING}```\n"),
    };
    blocks.map(example).collect()
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=../docs\ncargo::rerun-if-changed=../README.md");
    let mut pages = vec![PathBuf::from("../README.md")];
    for entry in fs::read_dir("../docs")? {
        pages.push(entry?.path());
    }
    let mut modules = String::new();
    for page in pages
        .iter()
        .filter(|page| page.extension() == Some("md".as_ref()))
    {
        let name = page.file_stem().unwrap_or_default().to_string_lossy();
        let (name, docs) = (
            name.to_lowercase().replace('-', "_"),
            examples(&fs::read_to_string(page)?),
        );
        writeln!(modules, "#[doc = {docs:?}]\nmod {name} {{}}").map_err(io::Error::other)?;
    }
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    fs::write(out.join("pages.rs"), modules)
}
