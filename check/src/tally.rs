//! Counts of what a test did, to show that the paths it claims to cover really ran.

use std::fmt;

use norlog::Event;

use crate::op::Op;

/// What has happened so far.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Calls to the store, without those of comparisons.
    pub calls: u64,
    /// Power cuts in a call.
    pub cuts_in_calls: u64,
    /// Power cuts in a mount.
    pub cuts_in_recovery: u64,
    /// The cuts, of either kind, that tore an erase.
    pub torn_erases: u64,
    /// The cuts that interrupted a wipe.
    pub cuts_in_wipes: u64,
    /// Those that interrupted a growth.
    pub cuts_in_growths: u64,
    /// Losses of power while an erase was in the background.
    pub cuts_in_background: u64,
    /// Resets of the MCU alone at such a time.
    pub resets_in_erases: u64,
    /// Flash errors that struck.
    pub errors: u64,
    /// Futures dropped.
    pub drops: u64,
    /// Bursts of bad reads, of one read or more, that struck a call.
    pub misreads_in_calls: u64,
    /// Those that struck a mount.
    pub misreads_in_mounts: u64,
    /// The bursts, of either kind, that made the store give an error.
    pub misreads_reported: u64,
    /// Bits flipped.
    pub flips: u64,
    /// Calls refused as `Full`.
    pub full: u64,
    /// The refusals that a second device repeated after a mount, `space` and `maintain`.
    pub twins: u64,
    /// Calls refused as `WornOut`.
    pub worn_out: u64,
    /// Comparisons of the whole volume with the model.
    pub comparisons: u64,
    /// Interrupted calls that turned out not to have happened.
    pub rolled_back: u64,
    /// Interrupted calls that turned out to have happened.
    pub rolled_forward: u64,
    /// Volumes that were emptied and filled again to look for leaks.
    pub audits: u64,
    /// Mounts that were repairs.
    pub repairs: u64,
    /// Wipes that came to their end.
    pub wipes: u64,
    /// Times that the volume was grown.
    pub growths: u64,
    /// Comparisons of a `Reader` with a read-only mount.
    pub readers: u64,
    /// Boots at which a twin was asked whether recovery is due: how often it said no, and yes.
    pub forecasts: [u64; 2],
    pub(crate) events: [u64; Event::ALL.len()],
}

impl Tally {
    /// All power cuts.
    pub fn cuts(&self) -> u64 {
        self.cuts_in_calls + self.cuts_in_recovery
    }

    /// All bursts of bad reads.
    pub fn misreads(&self) -> u64 {
        self.misreads_in_calls + self.misreads_in_mounts
    }

    /// The store's own count of `event`, over all boots.
    pub fn count(&self, event: Event) -> u64 {
        let index = Event::ALL.iter().position(|&listed| listed == event);
        self.events[index.expect("every event is listed")]
    }

    pub(crate) fn note_cut_in(&mut self, op: &Op, is_cut: bool) {
        self.cuts_in_wipes += u64::from(is_cut && matches!(op, Op::Wipe(_)));
        self.cuts_in_growths += u64::from(is_cut && matches!(op, Op::Grow(_)));
    }

    /// Adds the counts of `other`.
    pub fn add(&mut self, other: &Self) {
        self.calls += other.calls;
        self.cuts_in_calls += other.cuts_in_calls;
        self.cuts_in_recovery += other.cuts_in_recovery;
        self.torn_erases += other.torn_erases;
        self.cuts_in_background += other.cuts_in_background;
        self.resets_in_erases += other.resets_in_erases;
        self.errors += other.errors;
        self.drops += other.drops;
        self.misreads_in_calls += other.misreads_in_calls;
        self.misreads_in_mounts += other.misreads_in_mounts;
        self.misreads_reported += other.misreads_reported;
        self.flips += other.flips;
        self.full += other.full;
        self.twins += other.twins;
        self.worn_out += other.worn_out;
        self.comparisons += other.comparisons;
        self.rolled_back += other.rolled_back;
        self.rolled_forward += other.rolled_forward;
        self.audits += other.audits;
        self.repairs += other.repairs;
        self.cuts_in_wipes += other.cuts_in_wipes;
        self.cuts_in_growths += other.cuts_in_growths;
        self.wipes += other.wipes;
        self.growths += other.growths;
        self.readers += other.readers;
        self.forecasts = [0, 1].map(|due| self.forecasts[due] + other.forecasts[due]);
        for (sum, count) in self.events.iter_mut().zip(other.events) {
            *sum += count;
        }
    }

    /// Panics unless each of `events` has happened.
    #[track_caller]
    pub fn require(&self, events: &[Event]) {
        for &event in events {
            assert!(self.count(event) > 0, "{event:?} never ran:\n{self}");
        }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, count) in [
            ("cuts", self.cuts()),
            ("  in calls", self.cuts_in_calls),
            ("  in recovery", self.cuts_in_recovery),
            ("  that tore an erase", self.torn_erases),
            ("  in a wipe", self.cuts_in_wipes),
            ("  in a growth", self.cuts_in_growths),
            ("background erases cut", self.cuts_in_background),
            ("  or met by an MCU reset", self.resets_in_erases),
            ("flash errors", self.errors),
            ("dropped futures", self.drops),
            ("bursts of bad reads", self.misreads()),
            ("  in calls", self.misreads_in_calls),
            ("  in mounts", self.misreads_in_mounts),
            ("  that gave an error", self.misreads_reported),
            ("flipped bits", self.flips),
            ("calls", self.calls),
            ("  rolled back", self.rolled_back),
            ("  rolled forward", self.rolled_forward),
            ("  refused as Full", self.full),
            ("    and by a twin", self.twins),
            ("  refused as WornOut", self.worn_out),
            ("whole-volume comparisons", self.comparisons),
            ("comparisons of readers", self.readers),
            ("wipes finished", self.wipes),
            ("growths", self.growths),
            ("recovery said not due", self.forecasts[0]),
            ("recovery said due", self.forecasts[1]),
            ("boots by repair", self.repairs),
            ("leak audits", self.audits),
        ] {
            writeln!(f, "{name:<26}{count:>12}")?;
        }
        f.write_str("the store's events:")?;
        let mut events = Event::ALL.iter().zip(self.events);
        events.try_for_each(|(event, count)| write!(f, " {event:?} {count}"))
    }
}
