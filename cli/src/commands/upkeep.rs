//! `grow` and `wipe`: the store's own calls, on an image.

use anyhow::{Context, Result, bail};
use norlog::Error;

use crate::image::Target;
use crate::units;

#[derive(clap::Args)]
pub struct Grow {
    #[command(flatten)]
    target: Target,
    /// The volume's new size
    #[arg(long, value_name = "N", value_parser = units::parse_size)]
    to: u32,
}

impl Grow {
    pub fn run(self) -> Result<()> {
        let mut edit = self.target.open_as(Some(self.to))?;
        let grown = edit.volume.grow();
        edit.finish(grown.map_err(|error| self.target.source.mount_failure(error)))
    }
}

#[derive(clap::Args)]
pub struct Wipe {
    #[command(flatten)]
    target: Target,
}

impl Wipe {
    pub fn run(self) -> Result<()> {
        let name = self.target.source.name();
        self.target.change(|volume| {
            let mut wipe = norlog::Wipe::new();
            loop {
                match volume.wipe(&mut wipe) {
                    Ok(true) => {}
                    Err(Error::Corrupt) => {
                        bail!("{name}: not wiped: damage hides what is alive; run `norlog repair` first")
                    }
                    end => return end.map(drop).with_context(|| format!("{name}: not wiped")),
                }
            }
        })
    }
}
