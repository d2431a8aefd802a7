//! The one account of space: what is stored, what is promised, and whether more fits.
//!
//! Every item is charged for the worst that repacking can do with it, and the index for two and a half
//! copies of itself. While the charges fit the volume, some sector holds enough rubbish to repay the cost
//! of emptying it, and there is room to rewrite the whole index meanwhile. `docs/design.md` has the
//! argument.
//!
//! The ledger keeps three rules:
//!
//! - Its usage is never below what a census would find, so that it can admit without one.
//! - It refuses only by an exact count. The verdict then depends on what is stored, and not on the past.
//! - What it has reserved for a writer counts against everyone, until that writer has synced.

mod charge;
mod rates;
mod tally;
#[cfg(test)]
mod tests;

pub(crate) use charge::Charge;
pub(crate) use rates::{Promise, Rates};
pub(crate) use tally::Tally;

use crate::MAX_WRITERS;
use crate::format::geometry::{EXTENT_CHUNKS, SLOT, TRANSACTION_MARKS};
use crate::format::header::Usage;
use charge::{INDEX_SCALE, MOST_WASTE};
use rates::MIN_HEADROOM;

/// The answer to whether something fits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Fits,
    /// It does not fit the upper bound, and a census must say more.
    Unsure,
    Full,
}

/// How well the usage is known.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Knowledge {
    /// A bound from the journal, which does not say of which class it is, and the charges since.
    Inherited,
    /// A census, and the charges since.
    Bounded,
    /// A census, with nothing changed since.
    Exact,
}

/// What is kept back for one writer.
#[derive(Clone, Copy)]
struct Reservation {
    promise: Promise,
    /// It has an extent that no key names yet.
    has_slot: bool,
}

#[derive(Clone)]
pub(crate) struct Ledger {
    rates: Rates,
    usage: Charge,
    retired: u16,
    knowledge: Knowledge,
    /// The class that cost least at the last census.
    class: u8,
    reservations: [Reservation; MAX_WRITERS],
}

impl Ledger {
    /// The ledger of an empty volume.
    pub(crate) const fn new(rates: Rates) -> Self {
        Self {
            rates,
            usage: Charge {
                headroom: MIN_HEADROOM,
                ..Charge::ZERO
            },
            retired: 0,
            knowledge: Knowledge::Exact,
            class: 0,
            reservations: [Reservation {
                promise: Promise::Nothing,
                has_slot: false,
            }; MAX_WRITERS],
        }
    }

    pub(crate) fn rates(&self) -> Rates {
        self.rates
    }

    /// Starts again from a bound that the journal has recorded. Reservations stay.
    pub(crate) fn inherit(&mut self, bound: Usage) {
        let (slots, rest) = (bound.items / SLOT, bound.items % SLOT);
        // The bound has the headroom in it, which is added again whenever the total is asked for.
        (self.usage.headroom, self.usage.waste) = (MIN_HEADROOM, MOST_WASTE);
        let headroom = self.headroom_weight(&self.usage);
        for (total, slot) in self.usage.items.iter_mut().zip(self.rates.slot_weights()) {
            *total = (slots * slot + (rest * slot).div_ceil(SLOT)).saturating_sub(headroom);
        }
        self.usage.index = bound.index.saturating_mul(INDEX_SCALE);
        (self.knowledge, self.retired) = (Knowledge::Inherited, 0);
    }

    /// The bound for the journal to record. It must hold whatever the length of the items that are added to it.
    /// For tightly packed values that can be more than the volume, which a state cannot say and which admits nothing.
    pub(crate) fn bound(&self) -> Usage {
        let usage = Charge {
            waste: MOST_WASTE,
            ..self.usage
        };
        Usage {
            items: self.weigh(&usage).0.min(self.rates.geometry.size()),
            index: self.index_bytes(),
        }
    }

    /// An upper bound on the length of a freshly built index.
    pub(crate) fn index_bytes(&self) -> u32 {
        self.usage.index_bytes()
    }

    /// Enters something that has been stored. What it replaced stays charged until the next census.
    pub(crate) fn add(&mut self, charge: &Charge) {
        self.usage.add(charge);
        self.doubt();
    }

    /// Notes that something has changed, which a census might find to have made room.
    pub(crate) fn doubt(&mut self) {
        if self.is_exact() {
            self.knowledge = Knowledge::Bounded;
        }
    }

    pub(crate) fn is_exact(&self) -> bool {
        self.knowledge == Knowledge::Exact
    }

    /// Starts a census.
    pub(crate) fn tally(&self) -> Tally {
        Tally::new(self.rates, self.class.into())
    }

    /// Takes over what a census has found.
    pub(crate) fn accept(&mut self, tally: &Tally, retired: u16) {
        (self.usage, self.retired, self.knowledge) = (tally.total, retired, Knowledge::Exact);
        self.class = self.weigh(&self.usage).1;
    }

    /// Whether the collector could have its reserve free, and so many sectors more.
    #[inline(never)]
    pub(crate) fn can_spare(&self, sectors: u32) -> bool {
        let slots = self
            .rates
            .bare_slots(self.index_bytes(), self.retired() + sectors);
        self.weigh(&self.usage).0 <= slots * SLOT
    }

    pub(crate) fn retired(&self) -> u32 {
        self.retired.into()
    }

    pub(crate) fn promise(&self, writer: usize) -> Promise {
        let reservation = self.reservations.get(writer);
        reservation.map_or(Promise::Nothing, |reservation| reservation.promise)
    }

    /// Keeps back what a writer's next sync needs. An increase must have been admitted.
    pub(crate) fn set_promise(&mut self, writer: usize, promise: Promise) {
        if let Some(reservation) = self.reservations.get_mut(writer) {
            reservation.promise = promise;
        }
    }

    /// Keeps back a slot for a writer's open extent, or stops doing so.
    pub(crate) fn set_slot(&mut self, writer: usize, has_slot: bool) {
        if let Some(reservation) = self.reservations.get_mut(writer) {
            reservation.has_slot = has_slot;
        }
    }

    /// Whether `more` fits, beside all that is stored and reserved.
    pub(crate) fn judge(&self, more: &Charge) -> Verdict {
        self.judge_exchange(more, &Charge::ZERO)
    }

    /// Whether a transaction of `len` bytes fits that stores `more`, and deletes items that are `freed`.
    /// If it `is_streamed`, what it stores lies outside it.
    pub(crate) fn judge_transaction(
        &self,
        more: &Charge,
        freed: &Charge,
        len: u32,
        is_streamed: bool,
    ) -> Verdict {
        // Its keys and marks need room too, until they are collected.
        let (own, mut more) = (
            self.rates
                .bare_weight(len.saturating_sub(MIN_HEADROOM.into())),
            *more,
        );
        for weight in &mut more.items {
            *weight = own.max(weight.saturating_add(if is_streamed { own } else { 0 }));
        }
        self.judge_exchange(&more, freed)
    }

    fn judge_exchange(&self, more: &Charge, freed: &Charge) -> Verdict {
        let before = self.committed();
        let mut after = before;
        after.add(more);
        if self.knowledge != Knowledge::Inherited {
            after.subtract(freed);
        }
        // A ring goes on turning even on a volume that is overdrawn, as one with worn sectors can be.
        let mut growth = after;
        growth.subtract(&before);
        let is_even = *freed != Charge::ZERO
            && growth.items == Charge::ZERO.items
            && growth.index == 0
            && after.headroom == before.headroom;
        if is_even || self.holds(&after) {
            Verdict::Fits
        } else if self.is_exact() {
            Verdict::Full
        } else {
            Verdict::Unsure
        }
    }

    /// Whether what is stored fits, or fitted before sectors wore out.
    pub(crate) fn is_overdrawn(&self) -> bool {
        !self.holds(&self.usage)
    }

    /// What is stored and what is reserved.
    fn committed(&self) -> Charge {
        let mut total = self.usage;
        for reservation in &self.reservations {
            if reservation.promise != Promise::Nothing {
                total.add(&self.rates.promise(reservation.promise));
            }
            if reservation.has_slot {
                total.add(&self.rates.extent(self.rates.geometry.window()));
            }
        }
        total
    }

    fn slots(&self, total: &Charge) -> u32 {
        self.rates.slots(total.index_bytes(), self.retired())
    }

    fn holds(&self, total: &Charge) -> bool {
        self.weigh(total).0 <= self.slots(total) * SLOT
    }

    fn headroom_weight(&self, total: &Charge) -> u32 {
        let marks = self.rates.geometry.marks(TRANSACTION_MARKS + 2);
        self.rates.bare_weight(u32::from(total.headroom) + marks)
    }

    /// The bytes of whole sectors that the items of `total` take, and in which class. That is the
    /// cheapest class, or the dearest while it is unknown of which one the inherited bound is.
    fn weigh(&self, total: &Charge) -> (u32, u8) {
        let (headroom, mut best) = (self.headroom_weight(total), (0, 0));
        let [short, middle, long] = self.rates.slot_weights();
        let slots = [short, middle, long + u32::from(MOST_WASTE - total.waste)];
        for (class, (weight, slot)) in (0..).zip(total.items.iter().zip(slots)) {
            let (weight, slot) = (weight.saturating_add(headroom), slot.max(1));
            let bytes = (weight / slot)
                .saturating_mul(SLOT)
                .saturating_add((weight % slot * SLOT).div_ceil(slot));
            if class == 0 || (bytes < best.0) != (self.knowledge == Knowledge::Inherited) {
                best = (bytes, class);
            }
        }
        best
    }

    /// What is set aside for all that is stored, with the index beyond its first sector.
    pub(crate) fn used(&self) -> u32 {
        let total = self.committed();
        let for_index = (self.slots(&Charge::ZERO) - self.slots(&total)) * SLOT;
        let items = self.weigh(&total).0;
        items
            .saturating_add(for_index)
            .min(self.rates.geometry.size())
    }

    /// The longest new file that is sure to fit, however it is written.
    pub(crate) fn free(&self) -> u32 {
        self.longest(&|windows, chunks| self.rates.any_file(windows, chunks))
    }

    /// The longest file that an empty volume takes, if it is written in one go.
    pub(crate) fn max_file(&self) -> u32 {
        let rates = self.rates;
        Self::new(rates).longest(&|windows, chunks| {
            let mut charge = rates.body(windows, chunks * rates.geometry.chunk_data());
            charge.add(&rates.entry());
            charge
        })
    }

    /// The length of the most windows, and then chunks, whose `charge` fits.
    fn longest(&self, charge: &dyn Fn(u32, u32) -> Charge) -> u32 {
        let fits = |windows, chunks| self.judge(&charge(windows, chunks)) == Verdict::Fits;
        let mut windows = (self.rates.geometry.size() - self.used()) / SLOT;
        while windows > 0 && !fits(windows, 0) {
            windows -= 1;
        }
        let mut chunks = 0;
        while chunks < EXTENT_CHUNKS - 1 && fits(windows, chunks + 1) {
            chunks += 1;
        }
        (windows * EXTENT_CHUNKS + chunks) * self.rates.geometry.chunk_data()
    }
}
