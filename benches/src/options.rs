//! The benchmark's command line.

use std::path::PathBuf;

use anyhow::{Result, anyhow, bail, ensure};
use lexopt::prelude::*;

use crate::row::Contender;
use crate::workloads::{self, Workload};

pub const HELP: &str = "\
Runs norlog, littlefs and sequential-storage on one simulated chip, and prints device times.

Usage: cargo bench -p norlog-benches [--features littlefs] -- [OPTIONS] [NAME]...

A NAME is a workload, a group (targets, growth, hostile, spi, cpu), `all`, or the start of
workloads' names up to a dot. Without one, everything runs but `cpu`, which needs valgrind.

Options:
  --store STORE  Run only this store, and compare with the others' recorded figures
  --causes       Group norlog's calls by the housekeeping that they did
  --json FILE    Write the targets' figures to FILE; a relative path starts in benches/
  --check        Fail if a figure is worse than the recorded one, or the manual is out of date
  --update       Record the figures, and regenerate the manual's tables and charts
  --list         List the workloads
";

#[derive(Default)]
pub struct Options {
    names: Vec<String>,
    stores: Vec<Contender>,
    pub causes: bool,
    pub json: Option<PathBuf>,
    pub check: bool,
    pub update: bool,
    pub list: bool,
    pub help: bool,
    /// The row whose instructions valgrind is counting in this process.
    pub count: Option<String>,
}

impl Options {
    pub fn parse(mut parser: lexopt::Parser) -> Result<Self> {
        let mut options = Self::default();
        while let Some(argument) = parser.next()? {
            match argument {
                Value(name) => options.names.push(name.string()?),
                Long("store") => {
                    let store = Contender::try_from(parser.value()?.string()?);
                    let store = store.map_err(|message| anyhow!(message))?;
                    ensure!(
                        store.is_built(),
                        "{} needs `--features littlefs`",
                        store.name()
                    );
                    options.stores.push(store);
                }
                Long("causes") => options.causes = true,
                Long("json") => options.json = Some(parser.value()?.into()),
                Long("check") => options.check = true,
                Long("update") => options.update = true,
                Long("list") => options.list = true,
                Long("help") | Short('h') => options.help = true,
                Long("bench") => {}
                Long("count") => options.count = Some(parser.value()?.string()?),
                _ => bail!("{}; try --help", argument.unexpected()),
            }
        }
        ensure!(
            !(options.check && options.update),
            "choose --check or --update"
        );
        let has_charts = cfg!(feature = "littlefs");
        ensure!(
            has_charts || !options.update,
            "--update needs `--features littlefs`"
        );
        Ok(options)
    }

    pub fn runs(&self, store: Contender) -> bool {
        let is_chosen =
            |chosen: &Contender| *chosen == store || chosen.is_norlog() && store.is_norlog();
        store.is_built() && (self.stores.is_empty() || self.stores.iter().any(is_chosen))
    }

    pub fn runs_everything(&self) -> bool {
        self.stores.is_empty() && self.names.iter().any(|name| name == "all")
    }

    /// The chosen workloads, in the catalogue's order.
    pub fn workloads(&self) -> Result<Vec<Workload>> {
        let mut all = workloads::all();
        if self.names.is_empty() {
            all.retain(|workload| !workload.name().starts_with("cpu."));
            return Ok(all);
        }
        let mut chosen = Vec::new();
        for name in &self.names {
            let found = select(&all, name);
            ensure!(
                !found.is_empty(),
                "no workload is called `{name}`; try --list"
            );
            chosen.extend(found);
        }
        all.retain(|workload| chosen.iter().any(|name| name == workload.name()));
        Ok(all)
    }
}

fn select(all: &[Workload], wanted: &str) -> Vec<String> {
    let matching = |from: &[Workload], test: &dyn Fn(&String) -> bool| -> Vec<String> {
        let found = from
            .iter()
            .filter(|workload| workload.names.iter().any(test));
        found.map(|workload| workload.name().into()).collect()
    };
    match wanted {
        "all" => matching(all, &|_| true),
        "targets" => matching(&workloads::targets(), &|_| true),
        _ => match matching(all, &|name| name == wanted) {
            none if none.is_empty() => {
                matching(all, &|name| name.starts_with(&format!("{wanted}.")))
            }
            exact => exact,
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(arguments: &[&str]) -> Result<Vec<String>> {
        let workloads = Options::parse(lexopt::Parser::from_args(arguments))?.workloads()?;
        Ok(workloads.iter().map(|w| w.name().into()).collect())
    }

    #[test]
    fn a_name_selects_its_workload_or_its_group() {
        assert_eq!(chosen(&["log", "get"]).unwrap(), ["config", "log"]);
        assert_eq!(chosen(&["boot"]).unwrap(), ["boot.2m", "boot.8m"]);
    }

    #[test]
    fn a_mistake_is_named() {
        for arguments in [&["confg"][..], &["--store", "spiffs"], &["--jsn"]] {
            let message = chosen(arguments).unwrap_err().to_string();
            assert!(
                message.contains(arguments[arguments.len() - 1]),
                "{message}"
            );
        }
    }
}
