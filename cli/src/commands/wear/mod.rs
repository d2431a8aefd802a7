//! `wear`: the erase count and the use of each sector, as a map.
//!
//! Both drawings show the same cells. Shades run from zero erases to the most, so a well levelled
//! volume looks even.

mod svg;
mod terminal;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::Serialize;

use crate::console::Output;
use crate::device::{Geometry, RATED_ERASES, Volume};
use crate::image::{Examined, Source};
use crate::units::{count, grouped};
use crate::{host, text};

#[derive(clap::Args)]
pub struct Wear {
    #[command(flatten)]
    source: Source,
    /// Write a picture to this file, or to standard output for -, instead of the terminal map
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Print one object a line for each sector, instead of the terminal map
    #[arg(long, conflicts_with = "svg")]
    json: bool,
}

impl Wear {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let Examined {
            mut volume,
            partition,
            ..
        } = self.source.examine()?;
        let map = Map::of(&mut volume, partition.address, partition.geometry);
        let map = map.with_context(|| self.source.name())?;
        if let Some(file) = &self.svg {
            let name = self.source.image.file_name().unwrap_or_default();
            let picture = svg::draw(&map, &text::plain(name.as_encoded_bytes()))?;
            return host::write_result(file, &self.source.image, picture.as_bytes(), out);
        }
        if self.json {
            for sector in &map.sectors {
                writeln!(out, "{}", text::json(sector)?)?;
            }
            return Ok(());
        }
        map.print(out)
    }
}

/// In rising order of what a cell of several sectors should show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
enum Role {
    Free,
    Data,
    Index,
    Journal,
    Retired,
}

impl Role {
    const ALL: [Self; 5] = [
        Self::Free,
        Self::Data,
        Self::Index,
        Self::Journal,
        Self::Retired,
    ];

    fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// One sector, or several that are drawn as one.
#[derive(Clone, Copy, Serialize)]
struct Cell {
    sector: u32,
    address: u32,
    /// Unknown in a sector that was never used, or whose count a cut took.
    erases: Option<u32>,
    live_bytes: u32,
    role: Role,
}

pub struct Map {
    geometry: Geometry,
    sectors: Vec<Cell>,
}

impl Map {
    /// `offset` is where the volume starts in its chip.
    pub fn of(volume: &mut Volume, offset: u32, geometry: Geometry) -> Result<Self> {
        let mut sectors = Vec::new();
        volume.sectors(|info| {
            let sector = sectors.len() as u32;
            sectors.push(Cell {
                sector,
                address: offset + sector * geometry.sector_size(),
                erases: info.erases(),
                live_bytes: info.live_bytes(),
                role: match info.role() {
                    norlog::Role::Free => Role::Free,
                    norlog::Role::Journal => Role::Journal,
                    norlog::Role::Index => Role::Index,
                    norlog::Role::Retired => Role::Retired,
                    _ => Role::Data,
                },
            });
        })?;
        Ok(Self { geometry, sectors })
    }

    /// Shows the counts that a simulator measured, in place of the store's own.
    pub fn with_erases(mut self, counts: &[u32]) -> Self {
        for (sector, &erases) in self.sectors.iter_mut().zip(counts) {
            sector.erases = Some(erases);
        }
        self
    }

    pub fn print(&self, out: &mut Output) -> Result<()> {
        let drawing = terminal::draw(self, out.has_colour())?;
        Ok(out.write_all(drawing.as_bytes())?)
    }

    fn counts(&self) -> impl Iterator<Item = u32> {
        self.sectors.iter().filter_map(|sector| sector.erases)
    }

    fn most_erases(&self) -> u32 {
        self.counts().max().unwrap_or(0)
    }

    /// The count that gets the darkest shade. Its floor keeps a new volume from looking worn.
    fn scale(&self) -> u32 {
        self.most_erases().max(16)
    }

    fn sectors_with(&self, role: Role) -> u32 {
        self.sectors.iter().filter(|cell| cell.role == role).count() as u32
    }

    fn summary(&self) -> String {
        let Some(least) = self.counts().min() else {
            return "no sector has an erase count".into();
        };
        let sum: f64 = self.counts().map(f64::from).sum();
        let most = self.most_erases();
        format!(
            "erases: least {}, mean {:.1}, most {}, which is {:.2}% of {}",
            grouped(least),
            sum / self.counts().count() as f64,
            grouped(most),
            f64::from(most) * 100.0 / f64::from(RATED_ERASES),
            grouped(RATED_ERASES)
        )
    }

    /// At most `limit` cells, and the number of sectors in each. A cell has the highest count among
    /// its sectors, so that no worn one hides.
    fn cells(&self, limit: usize) -> (Vec<Cell>, u32) {
        let group = self.sectors.len().div_ceil(limit).next_power_of_two();
        let merge = |sectors: &[Cell]| Cell {
            erases: sectors.iter().filter_map(|cell| cell.erases).max(),
            live_bytes: sectors.iter().map(|cell| cell.live_bytes).sum(),
            role: sectors
                .iter()
                .fold(Role::Free, |role, cell| role.max(cell.role)),
            ..sectors[0]
        };
        (
            self.sectors.chunks(group).map(merge).collect(),
            group as u32,
        )
    }

    fn heading(&self, group: u32) -> String {
        match group {
            1 => self.geometry.to_string(),
            _ => format!(
                "{}; a cell is the worst of {}",
                self.geometry,
                count(group, "sector")
            ),
        }
    }

    /// The share of a cell of `group` sectors that is live, from 0 to 1.
    fn fill(&self, cell: &Cell, group: u32) -> f64 {
        let size = f64::from(group) * f64::from(self.geometry.sector_size());
        (f64::from(cell.live_bytes) / size).min(1.0)
    }
}
