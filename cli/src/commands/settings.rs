//! `import` and `export`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use norlog::{Error, Transaction};

use crate::console::{self, Digest, Output};
use crate::contents::{self, key_name};
use crate::device::Volume;
use crate::image::{Source, Target};
use crate::layout::Catalogue;
use crate::setting::{self, Setting};
use crate::sheet::{self, Entry, Typed};
use crate::{host, text, units, writing};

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
        let mut lost = Digest::default();
        self.target.change(|volume| {
            let entries =
                sheet::read(bytes, &self.file, self.options, contents::size_of(volume))
                    .with_context(|| format!("{}: nothing was imported", text::path(&self.file)))?;
            lost = lost_versions(volume, &entries);
            store(volume, entries)
        })?;
        console::note(lost);
        Ok(())
    }
}

fn lost_versions(volume: &mut Volume, entries: &[Entry]) -> Digest {
    let mut lost = Digest::default();
    for entry in entries
        .iter()
        .filter(|entry| entry.schema_version.is_none())
    {
        let old = writing::schema_version(volume, &entry.key);
        if old != 0 {
            let how = format!("give it a schema_version of {old}, as set --schema-version does");
            let (line, key) = (entry.line, key_name(&entry.key));
            lost.push(format_args!(
                "line {line}: {key}: {}",
                setting::version_lost(old, &how)
            ));
        }
    }
    lost
}

/// The image is saved only on success, which makes any import all or nothing. One that fits a
/// transaction is so under `--cut-at` too.
fn store(volume: &mut Volume, mut entries: Vec<Entry>) -> Result<()> {
    let version = |entry: &Entry| entry.schema_version.unwrap_or(0);
    entries.retain(|new| {
        let old = contents::setting(volume, &new.key);
        !old.is_ok_and(|old| old.value == new.value && old.schema_version == version(new))
    });
    if entries.is_empty() {
        return Ok(());
    }
    let mut transaction = Transaction::<MAX_OPERATIONS>::with_capacity();
    for entry in &entries {
        transaction.put_versioned(&entry.key, version(entry), &entry.value);
    }
    match volume.commit(&mut transaction) {
        Err(Error::TooLarge { .. } | Error::Full) => {}
        committed => return Ok(committed?),
    }
    let progress = console::progress("importing", entries.len() as u64);
    for entry in progress.wrap_iter(entries.iter()) {
        volume
            .put_versioned(&entry.key, version(entry), &entry.value)
            .with_context(|| {
                let key = key_name(&entry.key);
                format!("nothing was imported: line {}: {key}", entry.line)
            })?;
    }
    Ok(())
}

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    source: Source,
    /// Decode the keys that a layout file describes
    #[arg(long, value_name = "FILE")]
    layouts: Option<PathBuf>,
}

impl Export {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let catalogue = self.layouts.as_deref().map(Catalogue::load).transpose()?;
        let catalogue = catalogue.unwrap_or_default();
        let settings = every_setting(&mut self.source.open()?)?;
        let mut misfits = Digest::default();
        let typed = |setting: &Setting| {
            typed(&catalogue, setting).unwrap_or_else(|error| {
                misfits.push(format_args!("{}: {error:#}", key_name(&setting.key)));
                None
            })
        };
        sheet::write_json(&settings, typed, out)?;
        console::note(&misfits);
        ensure!(
            misfits.is_empty(),
            "the layouts do not fit {}, exported as hex",
            units::count(misfits.total(), "key")
        );
        Ok(())
    }
}

/// All or none, since `import` could not tell a part from the whole.
fn every_setting(volume: &mut Volume) -> Result<Vec<Setting>> {
    let keys = contents::keys(volume, b"")?;
    let (mut settings, mut damage) = (Vec::new(), Digest::default());
    if keys.gaps > 0 {
        damage.push("the names of some keys are damaged");
    }
    for key in &keys.items {
        match contents::setting(volume, key) {
            Ok(setting) => settings.push(setting),
            Err(error) => damage.push(format_args!("{error:#}")),
        }
    }
    ensure!(
        damage.is_empty(),
        "{damage}\nnothing was exported; `norlog salvage` writes the {} to settings.json",
        units::count(settings.len() as u64, "intact key")
    );
    Ok(settings)
}

fn typed<'a>(catalogue: &'a Catalogue, setting: &Setting) -> Result<Option<Typed<'a>>> {
    let Some(layout) = catalogue.key(&setting.key, setting.schema_version)? else {
        return Ok(None);
    };
    let typed = Typed::exact(layout, &layout.decode(&setting.value)?, &setting.value);
    if typed.is_none() {
        console::note(format!(
            "{} is exported as hex, as JSON would not keep its exact bytes; `norlog get` decodes it",
            key_name(&setting.key)
        ));
    }
    Ok(typed)
}
