//! The unit of account.

/// A sector's end is wasted when the next item does not fit. Each of these is one way to charge for
/// that, a **class**: every sector gives up this much, and an item pays twice for what it has beyond it.
/// The volume is judged by whichever class costs least in all.
pub(super) const WASTE: [u32; 3] = [64, 256, MOST_WASTE as u32];
/// In the last class a sector gives up no more than the longest item, if that is shorter than this.
pub(super) const MOST_WASTE: u16 = 1088;

/// What items weigh in each class. The scale of a class is what one slot is sure to hold in it.
pub(super) type Weights = [u32; WASTE.len()];

/// Index charges are counted in this many parts of a byte.
pub(super) const INDEX_SCALE: u32 = 64;

/// The space that something takes. Charges add up, and only the [`Ledger`](super::Ledger) reads them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Charge {
    pub(super) items: Weights,
    /// Its share of a freshly built index.
    pub(super) index: u32,
    /// The bytes of journal that replacing it needs while it is still there. Items share this room, so
    /// the largest counts.
    pub(super) headroom: u16,
    /// The most that it can waste of a sector's end, up to `MOST_WASTE`. The largest counts here too.
    pub(super) waste: u16,
}

impl Charge {
    pub(crate) const ZERO: Self = Self {
        items: [0; WASTE.len()],
        index: 0,
        headroom: 0,
        waste: 0,
    };

    pub(crate) fn add(&mut self, other: &Self) {
        self.add_times(other, 1);
    }

    pub(super) fn add_times(&mut self, other: &Self, count: u32) {
        let add =
            |total: &mut u32, each: u32| *total = total.saturating_add(each.saturating_mul(count));
        for (total, &each) in self.items.iter_mut().zip(&other.items) {
            add(total, each);
        }
        add(&mut self.index, other.index);
        self.headroom = self.headroom.max(other.headroom);
        self.waste = self.waste.max(other.waste);
    }

    /// Takes `other` away, as far as there is any. The headroom and the waste stay, as others may need them.
    pub(crate) fn subtract(&mut self, other: &Self) {
        for (total, &less) in self.items.iter_mut().zip(&other.items) {
            *total = total.saturating_sub(less);
        }
        self.index = self.index.saturating_sub(other.index);
    }

    /// What it adds to a freshly built index, in bytes.
    pub(crate) fn index_bytes(&self) -> u32 {
        self.index.div_ceil(INDEX_SCALE)
    }
}
