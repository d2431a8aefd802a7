//! What the free space promises, tried on a volume that has had a life.

use crate::op::{Mode, Op};
use crate::{Checker, Dice};

const SLOT: usize = 0;

/// Tries one of the promises about a new file, after removing some of what the life left.
pub(super) fn keep(checker: &mut Checker, dice: &mut Dice<'_>) {
    let contents = checker.model().contents.clone();
    let removals = (contents.nodes.into_keys().map(Op::Remove))
        .chain(contents.logs.into_keys().map(Op::RemoveLog));
    for op in removals {
        // Filling the space of the largest files would take most of a life's time.
        let is_kept = op == Op::Remove("factory".into()) && !dice.one_in(8);
        if dice.one_in(2) && !is_kept {
            assert!(checker.call(op));
        }
    }
    let (free, name) = (checker.free_space(), "n".repeat(dice.pick(&[1, 64])));
    if dice.one_in(2) {
        write_in_pieces(checker, dice, &name, free);
    } else {
        overwrite_in_place(checker, dice, &name, free * 85 / 100);
    }
    checker.close_all();
}

#[track_caller]
fn must(checker: &mut Checker, op: Op) {
    let text = format!("{op:?}");
    assert!(checker.call(op), "{text} was refused within the free space");
}

/// A file of `len` bytes fits, however it is cut up and synced. The habits change on the way.
fn write_in_pieces(checker: &mut Checker, dice: &mut Dice<'_>, name: &str, len: usize) {
    let mut left = len;
    if left > 0 {
        must(checker, Op::Open(SLOT, name.into(), Mode::Append));
    }
    while left > 0 {
        let mut stretch = dice.pick(&[left, left, 3000, 9000]).min(left);
        let longest = dice.pick(&[20, 78, 300, 999, 5000, len]).max(stretch / 300);
        let (sync_every, reopens) = (dice.pick(&[0, 1, 1, 3, 30]), dice.one_in(4));
        left -= stretch;
        while stretch > 0 {
            let piece = dice.within(1..=longest).min(stretch);
            stretch -= piece;
            must(checker, Op::Write(SLOT, dice.noise(piece).into()));
            if dice.one_in(sync_every) {
                must(checker, Op::Sync(SLOT));
                if reopens {
                    must(checker, Op::Close(SLOT));
                    must(checker, Op::Open(SLOT, name.into(), Mode::Append));
                }
            }
        }
    }
}

/// A file of `len` bytes can be overwritten in place, until each chunk has had its turn twice or so.
fn overwrite_in_place(checker: &mut Checker, dice: &mut Dice<'_>, name: &str, len: usize) {
    if len == 0 {
        return;
    }
    if dice.one_in(2) {
        must(checker, Op::WriteFile(name.into(), dice.noise(len).into()));
    } else {
        write_in_pieces(checker, dice, name, len);
        checker.close_all();
    }
    must(checker, Op::Open(SLOT, name.into(), Mode::Update));
    let piece = dice.pick(&[1, 16, 16, 64, 200, len / 20 + 1]).min(len);
    for _ in 0..(10 + len / piece.max(128)).min(600) {
        must(checker, Op::Seek(SLOT, dice.within(0..=len - piece) as u32));
        must(checker, Op::Write(SLOT, dice.noise(piece).into()));
        must(checker, Op::Sync(SLOT));
    }
}
