//! The operations of the differential test, and their decoding from arbitrary bytes.
//!
//! Paths come from a handful of names, so that operations often meet the same entry. Lengths
//! gather round the sizes at which either store changes its method.

use embedded_io::SeekFrom;

/// How many files can be open at once.
pub(super) const SLOTS: usize = 3;

/// One step that both stores take.
#[derive(Clone, Debug)]
pub struct Op(pub(super) Step);

#[derive(Clone, Debug)]
pub(super) enum Step {
    Open(usize, String, Flags),
    File(usize, FileOp),
    Close(usize),
    WriteFile(String, Data),
    ReadFile(String),
    CreateDir(String),
    Remove(String),
    Rename(String, String),
    Stat(String),
    List(String),
    SetAttribute(String, u8, Data),
    Attribute(String, u8),
    RemoveAttribute(String, u8),
    Maintain,
    /// Power goes between two calls, and with it what was not synced.
    Reboot,
}

impl Step {
    pub fn has_long_name(&self) -> bool {
        let is_long = |path: &String| path.split('/').any(|n| n.len() > norlog::MAX_NAME_LEN);
        match self {
            Self::Rename(from, to) => is_long(from) || is_long(to),
            Self::Open(_, path, _)
            | Self::WriteFile(path, _)
            | Self::ReadFile(path)
            | Self::CreateDir(path)
            | Self::Remove(path)
            | Self::Stat(path)
            | Self::List(path)
            | Self::SetAttribute(path, ..)
            | Self::Attribute(path, _)
            | Self::RemoveAttribute(path, _) => is_long(path),
            Self::File(..) | Self::Close(_) | Self::Maintain | Self::Reboot => false,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum FileOp {
    Read(u32),
    Write(Data),
    Seek(SeekFrom),
    SetLen(u32),
    Sync,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Flags {
    pub read: bool,
    pub write: bool,
    pub append: bool,
    pub create: bool,
    pub create_new: bool,
    pub truncate: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Data {
    pub len: u32,
    pub seed: u8,
}

impl Data {
    /// Random bytes, or all FFh like erased flash, or all zeros like a hole.
    pub fn bytes(self) -> Vec<u8> {
        let mut bytes = vec![0; self.len as usize];
        match self.seed {
            0xF0.. => bytes.fill(0xFF),
            0xE8.. => {}
            seed => fastrand::Rng::with_seed(seed.into()).fill(&mut bytes),
        }
        bytes
    }
}

impl Op {
    /// How many bytes choose one operation.
    pub const LEN: usize = 6;

    /// Any bytes are an operation.
    pub fn decode(bytes: [u8; Self::LEN]) -> Self {
        let [kind, a, b, c, d, seed] = bytes;
        let (slot, here, len) = (usize::from(b) % SLOTS, path(a), length(c, d));
        let (id, offset) = (
            b % 2 * 255,
            i64::from(len) - i64::from(len) * 2 * i64::from(a % 2),
        );
        let attribute = Data {
            len: u32::from(c) % (norlog::MAX_ATTRIBUTE_LEN as u32 + 1),
            seed,
        };
        Self(match kind % 48 {
            0..=3 => Step::CreateDir(here),
            4..=7 => Step::WriteFile(here, Data { len, seed }),
            8..=13 => Step::Open(slot, here, flags(c)),
            14..=20 => Step::File(slot, FileOp::Write(Data { len, seed })),
            21..=23 => Step::File(slot, FileOp::Read(len)),
            24..=26 => Step::File(slot, FileOp::Seek(SeekFrom::Start(len.into()))),
            27 => Step::File(slot, FileOp::Seek(SeekFrom::Current(offset))),
            28 => Step::File(slot, FileOp::Seek(SeekFrom::End(offset))),
            29..=30 => Step::File(slot, FileOp::SetLen(len)),
            31..=33 => Step::File(slot, FileOp::Sync),
            34 => Step::Close(slot),
            35 => Step::ReadFile(here),
            36..=37 => Step::Remove(here),
            38..=40 => Step::Rename(here, path(b)),
            41 => Step::Stat(here),
            42 => Step::List(here),
            43..=44 => Step::SetAttribute(here, id, attribute),
            45 if d % 2 == 0 => Step::Attribute(here, id),
            45 => Step::RemoveAttribute(here, id),
            46 => Step::Maintain,
            _ => Step::Reboot,
        })
    }

    /// The operations that a fuzzer's input stands for.
    pub fn decode_all(bytes: &[u8]) -> Vec<Self> {
        let (whole, _) = bytes.as_chunks();
        whole.iter().copied().map(Self::decode).collect()
    }
}

fn path(choice: u8) -> String {
    let longest = "n".repeat(norlog::MAX_NAME_LEN);
    let names = ["a", "ab", "é.txt", &longest];
    let name = |shift: u8| names[usize::from(choice >> shift) % names.len()];
    match choice {
        0..128 => name(0).into(),
        128..224 => format!("{}/{}", name(2), name(0)),
        224..244 => format!("{}/{}/{}", name(2), name(1), name(0)),
        244..248 => format!("/{}", name(0)),
        248..252 => format!("{}//{}", name(1), name(0)),
        252 => format!("{longest}n"),
        253 => format!("a/{longest}n"),
        _ => "/".into(),
    }
}

fn length(scale: u8, fine: u8) -> u32 {
    let fine = u32::from(fine);
    match scale % 8 {
        0..=1 => fine % 16,
        2..=3 => fine,
        4 => (128 << (fine % 7)) + fine / 7 % 5 - 2,
        5..=6 => fine * 9 + u32::from(scale / 8),
        _ => fine * 67 + u32::from(scale / 8),
    }
}

/// littlefs asserts that a handle which creates or truncates can write.
fn flags(choice: u8) -> Flags {
    let write = choice % 8 != 7;
    let extra = choice / 8;
    Flags {
        read: choice % 8 != 6,
        write,
        append: write && extra % 4 == 3,
        create: write && extra < 24,
        create_new: write && (20..24).contains(&extra),
        truncate: write && extra % 5 == 4,
    }
}
