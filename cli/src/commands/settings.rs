//! `import` and `export`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use norlog::{Error, Transaction};

use crate::console::{self, Output};
use crate::contents::{self, key_name};
use crate::device::Volume;
use crate::image::{Source, Target};
use crate::sheet::{self, Setting};
use crate::{host, text};

/// More than the smallest sector's journal can hold.
const MAX_OPERATIONS: usize = 512;

#[derive(clap::Args)]
pub struct Import {
    #[command(flatten)]
    target: Target,
    /// The CSV or JSON file, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    options: sheet::Options,
}

impl Import {
    pub fn run(self) -> Result<()> {
        let bytes = host::read(&self.file, host::MAX_INPUT, "a settings file")?;
        let imported = sheet::read(&bytes, self.options)
            .with_context(|| format!("{}: nothing was imported", text::path(&self.file)))?;
        self.target.change(|volume| store(volume, imported))
    }
}

/// The image is saved only on success, which makes any import all or nothing. One that fits a
/// transaction is so under `--cut-at` too.
fn store(volume: &mut Volume, mut settings: Vec<(usize, Setting)>) -> Result<()> {
    settings.retain(|(_, new)| contents::setting(volume, &new.key).ok().as_ref() != Some(new));
    if settings.is_empty() {
        return Ok(());
    }
    let mut transaction = Transaction::<MAX_OPERATIONS>::with_capacity();
    for (_, setting) in &settings {
        transaction.put_versioned(&setting.key, setting.schema_version, &setting.value);
    }
    match volume.commit(&mut transaction) {
        Err(Error::TooLarge { .. } | Error::Full) => {}
        committed => return Ok(committed?),
    }
    let progress = console::progress("importing", settings.len() as u64);
    for (line, setting) in progress.wrap_iter(settings.iter()) {
        volume
            .put_versioned(&setting.key, setting.schema_version, &setting.value)
            .with_context(|| {
                let key = key_name(&setting.key);
                format!("nothing was imported: line {line}: {key}")
            })?;
    }
    Ok(())
}

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    source: Source,
}

impl Export {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let mut volume = self.source.open()?;
        let keys = contents::keys(&mut volume, b"")?.whole()?;
        let settings = keys.iter().map(|key| contents::setting(&mut volume, key));
        sheet::write_json(&settings.collect::<Result<Vec<_>>>()?, out)
    }
}
