//! How much is alive in each of some consecutive sectors, and sets of such sectors.
//!
//! A survey has a fixed length, which keeps the RAM the same whatever the size of the volume. A census
//! fills in one.

use crate::format::geometry::{MaybeSector, SLOT, Sector};

/// The most sectors in a survey.
pub(crate) const SURVEY_LEN: u16 = 64;

const LIVE: u32 = (1 << 18) - 1;
const LONGEST_SHIFT: u32 = 24;

/// What one sector holds, packed to keep a survey small.
#[derive(Clone, Copy, Default)]
pub(crate) struct Load(u32);

impl Load {
    /// It holds leaves of the index.
    pub(crate) const LEAVES: u32 = 1 << 18;
    /// It holds a large item.
    pub(crate) const LARGE: u32 = 1 << 19;
    pub(crate) const RETIRED: u32 = 1 << 20;
    /// It holds pieces of an extent that are charged as one item, and so must stay together.
    pub(crate) const PINNED: u32 = 1 << 21;
    /// It is one of the journal's or a bulk sector, though nothing in it may be alive.
    pub(crate) const ITEMS: u32 = 1 << 22;
    /// No pass may empty it: it is the spare, or open for nodes.
    pub(crate) const FIXED: u32 = 1 << 23;

    pub(crate) fn is(self, flags: u32) -> bool {
        self.0 & flags != 0
    }

    /// Whether it holds leaves and nothing else. A journal sector has some if wear has left no other place.
    pub(crate) fn is_index(self) -> bool {
        self.0 & (Self::LEAVES | Self::ITEMS) == Self::LEAVES
    }

    /// The space that moving everything takes.
    pub(crate) fn live(self) -> u32 {
        self.0 & LIVE
    }

    /// The longest small item, rounded up: the most that can be wasted where the move crosses into
    /// another sector.
    fn longest(self) -> u32 {
        (self.0 >> LONGEST_SHIFT) * 8
    }

    pub(super) fn cost(self) -> u32 {
        self.live() + self.longest()
    }
}

/// The loads of consecutive sectors.
pub(crate) struct Survey<'a> {
    pub first: Sector,
    weighs_leaves: bool,
    loads: &'a mut [Load],
}

impl<'a> Survey<'a> {
    /// A survey from `first` on, into `loads` that are zero.
    pub(crate) fn new(first: Sector, loads: &'a mut [Load]) -> Self {
        Self {
            first,
            weighs_leaves: true,
            loads,
        }
    }

    /// The same for a pass that writes a new index anyway, and so need not move leaves.
    pub(crate) fn of_items(first: Sector, loads: &'a mut [Load]) -> Self {
        Self {
            first,
            weighs_leaves: false,
            loads,
        }
    }

    pub(crate) fn add_leaf(&mut self, sector: Sector, len: u32) {
        self.add(sector, len * u32::from(self.weighs_leaves), Load::LEAVES);
    }

    /// Adds `flags` to a sector, and something that takes `moved` bytes to move.
    pub(crate) fn add(&mut self, sector: Sector, moved: u32, mut flags: u32) {
        let index = usize::from(sector.0.wrapping_sub(self.first.0));
        let Some(load) = self.loads.get_mut(index) else {
            return;
        };
        let mut longest = load.0 >> LONGEST_SHIFT;
        if moved >= SLOT {
            flags |= Load::LARGE;
        } else if flags & Load::ITEMS != 0 {
            longest = longest.max(moved.div_ceil(8).min(0xff));
        }
        let flags = flags | load.0 & !LIVE & ((1 << LONGEST_SHIFT) - 1);
        load.0 = longest << LONGEST_SHIFT | flags | (load.live() + moved).min(LIVE);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Sector, Load)> {
        (self.first.0..u16::MAX)
            .map(Sector)
            .zip(self.loads.iter().copied())
    }
}

/// Why a pass empties sectors, which decides where their items go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Goal {
    Space,
    /// For the sake of wear, so a new bulk sector is to be a worn one.
    Level,
    /// The same, and small items go to the bulk sector too.
    LevelWhole,
    Rescue(Spill),
}

/// Where a rescue's items go before they go beside the index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Spill {
    None,
    ToBulk,
    /// To what is left of the old head, and then to a bulk sector.
    ToHead,
}

impl Goal {
    pub(crate) fn is_levelling(self) -> bool {
        matches!(self, Self::Level | Self::LevelWhole)
    }
}

/// The sectors that a pass is to empty. All but one are from the same survey.
#[derive(Clone, Copy)]
pub(crate) struct Victims {
    first: Sector,
    bits: [u8; SURVEY_LEN as usize / 8],
    other: MaybeSector,
    /// The space that moving their items takes.
    pub cost: u32,
    /// About how many leaves that changes.
    pub leaves: u16,
    /// The space that emptying the sectors of items frees, less the cost.
    pub gain: u32,
    /// How many of them are sectors of the index.
    pub node_sectors: u16,
    pub goal: Goal,
    /// Their items must all go to one sector.
    pub is_pinned: bool,
}

/// What a pass in slices needs to know once it has started, in little RAM.
#[derive(Clone, Copy)]
pub(crate) struct Started {
    first: Sector,
    bits: [u8; SURVEY_LEN as usize / 8],
    goal: Goal,
    pub rebuild: bool,
}

impl Started {
    pub(crate) const fn new(victims: &Victims, rebuild: bool) -> Self {
        Self {
            first: victims.first,
            bits: victims.bits,
            rebuild,
            goal: victims.goal,
        }
    }

    pub(crate) fn victims(&self) -> Victims {
        Victims {
            bits: self.bits,
            // Any of them may hold items.
            cost: (self.bits != Victims::NONE.bits).into(),
            goal: self.goal,
            ..Victims::none(self.first)
        }
    }
}

impl Victims {
    pub(crate) const NONE: Self = Self::none(Sector(0));

    pub(super) const fn none(first: Sector) -> Self {
        Self {
            first,
            bits: [0; SURVEY_LEN as usize / 8],
            other: MaybeSector::NONE,
            cost: 0,
            leaves: 0,
            gain: 0,
            node_sectors: 0,
            goal: Goal::Space,
            is_pinned: false,
        }
    }

    /// Up to two sectors for a rescue, which has `room` beside its index and may `spill` the rest.
    pub(super) fn for_rescue(
        one: Option<(Sector, Load)>,
        other: Option<(Sector, Load)>,
        room: u32,
        spill: Spill,
    ) -> Self {
        let mut victims = Self::NONE;
        if let Some((sector, load)) = one {
            victims = Self::none(sector).with(sector, load, 0);
        }
        if let Some((sector, load)) = other {
            victims.other = MaybeSector::new(sector);
            victims.cost += load.cost();
        }
        victims.goal = Goal::Rescue(if victims.cost > room {
            spill
        } else {
            Spill::None
        });
        victims
    }

    pub(crate) fn is_rescue(&self) -> bool {
        matches!(self.goal, Goal::Rescue(_))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }

    pub(crate) fn contains(&self, sector: Sector) -> bool {
        self.has_bit(sector) || self.other.get() == Some(sector)
    }

    fn has_bit(&self, sector: Sector) -> bool {
        let index = usize::from(sector.0.wrapping_sub(self.first.0));
        self.bits
            .get(index / 8)
            .is_some_and(|byte| byte & 1 << (index % 8) != 0)
    }

    pub(super) fn with(mut self, sector: Sector, load: Load, gain: u32) -> Self {
        let index = usize::from(sector.0.wrapping_sub(self.first.0));
        if let Some(byte) = self.bits.get_mut(index / 8) {
            *byte |= 1 << (index % 8);
        }
        self.gain += gain;
        let leaves = if load.is_index() {
            self.node_sectors += 1;
            load.live() / 200
        } else {
            self.cost += load.cost();
            load.live().checked_div(load.longest()).unwrap_or(1)
        };
        self.leaves = self.leaves.saturating_add(leaves.min(0xffff) as u16);
        self
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Sector> {
        (self.first.0..self.first.0 + SURVEY_LEN)
            .map(Sector)
            .filter(|&sector| self.has_bit(sector))
            .chain(self.other.get())
    }
}
