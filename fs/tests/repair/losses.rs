//! What `repair` and `check` report, and which items a report accounts for.

use norlog::{Damage, Report, Volume};
use norlog_sim::Flash;

use crate::items::Item;
use crate::rig::Outcome;

/// A [`Damage`] that can be kept.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Loss {
    Key(String),
    Log(String),
    File(String),
    Index,
    Journal,
    Leak,
}

impl From<Damage<'_>> for Loss {
    fn from(damage: Damage<'_>) -> Self {
        match damage {
            Damage::Key(key) => Self::Key(String::from_utf8_lossy(key).into()),
            Damage::Log(name) => Self::Log(name.into()),
            Damage::File(path) => Self::File(path.into()),
            Damage::Index => Self::Index,
            Damage::Journal => Self::Journal,
            Damage::Leak => Self::Leak,
            other => panic!("{other:?} is not known to the tests"),
        }
    }
}

impl Loss {
    pub fn has_name(&self) -> bool {
        matches!(self, Self::Key(_) | Self::Log(_) | Self::File(_))
    }

    /// Whether this names `item`, or what holds it.
    pub fn names(&self, item: &Item) -> bool {
        match (self, item) {
            (Self::Key(lost), Item::Key(name))
            | (Self::Log(lost), Item::Log(name) | Item::Record(name, _)) => lost == name,
            (Self::File(lost), Item::Dir(path) | Item::File(path) | Item::Attribute(path, _)) => {
                // A path below a damaged directory comes without its start.
                match lost.starts_with('/') {
                    true => format!("{path}/").starts_with(&format!("{lost}/")),
                    false => format!("{path}/").contains(&format!("/{lost}/")),
                }
            }
            _ => false,
        }
    }

    /// Whether this tells that `item` may be gone.
    pub fn explains_missing(&self, item: &Item) -> bool {
        matches!(self, Self::Index | Self::Journal) || self.names(item)
    }

    /// Whether this tells that `item` may be older, or back after it was deleted. A log that has lost
    /// its options has lost with them how far it was trimmed.
    pub fn explains_older(&self, item: &Item) -> bool {
        let is_of_log = matches!(item, Item::Log(_) | Item::Record(..));
        *self == Self::Journal || is_of_log && self.explains_missing(item)
    }
}

/// Repairs, and adds what is reported to `losses`, also if the call then fails.
pub fn repair<const RAM: usize>(
    volume: &mut Volume<Flash, RAM>,
    losses: &mut Vec<Loss>,
) -> Outcome<Report> {
    let before = losses.len();
    let report = volume.repair(|damage| losses.push(damage.into()))?;
    assert_eq!(report.damaged() as usize, losses.len() - before, "losses");
    Ok(report)
}

pub fn check<const RAM: usize>(volume: &mut Volume<Flash, RAM>) -> (Report, Vec<Loss>) {
    let mut found = Vec::new();
    let report = volume.check(|damage| found.push(damage.into()));
    (report.expect("check"), found)
}
