//! Keys and items: turning the map into values, logs and files.

use super::image::CRC_32C;
use super::{Fields, Reader, Span};
use crate::contents::{Entry, Log, join};

const ITEM: usize = 0x6000_0000;
const NO_LIMIT: usize = 0xffff_ffff;
const RUN_COST: u32 = 28;

fn rev(id: &[u8]) -> usize {
    (Fields(id).number(4) as u32).reverse_bits() as usize
}

fn part(id: &[u8], part: u8) -> Vec<u8> {
    [&[4], id, &[part]].concat()
}

impl Reader<'_> {
    /// The items whose keys start with `prefix`, each with the rest of its key.
    fn under(&self, prefix: &[u8]) -> Vec<(Vec<u8>, Span)> {
        let from = self.map.range(prefix.to_vec()..);
        from.map_while(|(key, span)| Some((key.strip_prefix(prefix)?.to_vec(), *span)))
            .collect()
    }

    pub(super) fn read_items(&mut self) {
        for (key, span) in self.under(&[]) {
            assert!((1..=6).contains(&key[0]), "an unknown key space");
            assert!(key[0] != 4 || Fields(&key[1..]).number(4) < self.id_limit);
            let sector = span.at / self.image.sector_size;
            assert!(span.at + span.len <= self.image.content_end(sector));
            self.note_if(self.image.sequence(sector).is_none(), "bulk item");
            self.mark_used(span.at);
        }
        for (key, span) in self.under(&[1]) {
            self.read_value(key, span);
        }
        for (name, span) in self.under(&[2]) {
            let id = self.image.open(span, ITEM).0;
            self.read_log(String::from_utf8(name).unwrap(), id);
        }
        self.add_entry("/", &[0; 4], None);
        for (doomed, span) in self.under(&[5]) {
            assert_eq!(self.image.open(span, ITEM).0, []);
            self.note(match doomed[4..] {
                [] => "marker for an id",
                [0 | 1] => "marker for a part",
                [0, _, _, _, _] => "marker for extents",
                [4, _, _, _, _, _, _] => "marker for runs",
                _ => panic!("an unknown marker"),
            });
        }
        for (sector, span) in self.under(&[6]) {
            assert_eq!(self.image.open(span, ITEM).0, []);
            let sector = Fields(&sector).number(2);
            self.found.retired_sectors.insert(sector);
            self.found.used_sectors.insert(sector);
            self.note("retired sector");
        }
    }

    fn read_value(&mut self, key: Vec<u8>, span: Span) {
        let mut fields = self.image.open(span, CRC_32C.checksum(&key) as usize);
        let version = if span.flag { fields.number(2) } else { 0 };
        self.note(["value", "versioned value"][usize::from(span.flag)]);
        let value = (version as u16, fields.0.to_vec());
        self.found.contents.keys.insert(key, value);
    }

    fn read_log(&mut self, name: String, id: &[u8]) {
        let mut settings = self.image.open(self.map[&part(id, 3)], ITEM);
        let (max_size, flags) = (settings.number(4) as u32, settings.number(1));
        let (floor, first_run) = (settings.wide(6), settings.wide(6));
        let mut log = Log {
            max_size,
            refuses: flags & 1 == 1,
            ..Log::default()
        };
        self.note(["ring log", "refusing log"][flags]);

        let (mut size, mut start, mut end) = (0, None, None);
        for (key, run) in self.under(&part(id, 4)) {
            let mut key = Fields(&key);
            let (seq, offset) = (key.wide(6), key.wide(4) as u32);
            if seq < first_run {
                self.note("trimmed run");
                continue;
            }
            // Only a repair leaves a gap, in the offsets and the numbers.
            let follows = end.is_none_or(|end| (end, log.next) == (offset, seq));
            self.found.has_gaps |= !follows || run.len < 7;
            assert!(end.is_none() || log.next <= seq);
            let next_offset = offset.wrapping_add(run.len as u32 + RUN_COST);
            size = next_offset.wrapping_sub(*start.get_or_insert(offset));
            (end, log.next) = (Some(next_offset), seq);
            match run.len {
                ..7 => log.next += 1,
                _ => self.read_run(id, run, &mut log),
            }
            *self.found.pieces.entry(name.clone()).or_default() += 1;
        }
        self.note_if(log.records.range(..floor).count() > 0, "trimmed record");
        self.note_if(log.records.is_empty() && floor > 0, "cleared log");
        (log.records, log.next) = (log.records.split_off(&floor), log.next.max(floor));
        self.found.log_sizes.insert(name.clone(), size);
        self.found.contents.logs.insert(name, log);
    }

    fn read_run(&mut self, id: &[u8], run: Span, log: &mut Log) {
        let (image, mut offset) = (self.image, 0);
        loop {
            let head = image.head(run.at + offset).expect("a damaged run");
            assert!(matches!(head.kind, 4 | 5));
            let (flag, at, len) = (head.kind == 5, run.at + offset + 3, head.len);
            let seed = 0xb000_0000 ^ rev(id) ^ log.next as u32 as usize;
            let mut fields = image.open(Span { flag, at, len }, seed);
            let time = flag.then(|| fields.wide(8));
            self.note(["log record", "timed log record"][usize::from(flag)]);
            log.records.insert(log.next, (time, fields.0.to_vec()));
            log.next += 1;

            offset += 3 + len;
            if offset >= run.len {
                return assert_eq!(offset, run.len);
            }
            self.note("run of several records");
            offset = image.align(offset) + 3 * image.write_size;
        }
    }

    /// Adds a file, or a directory and all that is in it.
    fn add_entry(&mut self, path: &str, id: &[u8], content: Option<Vec<u8>>) {
        let mut entry = Entry {
            content,
            ..Entry::default()
        };
        for (number, span) in self.under(&part(id, 2)) {
            let data = self.image.open(span, ITEM).0;
            entry.attributes.insert(number[0], data.to_vec());
            self.note("attribute");
        }
        if entry.content.is_none() {
            for (name, span) in self.under(&[&[3], id].concat()) {
                self.read_entry(&join(path, str::from_utf8(&name).unwrap()), span);
            }
        }
        self.found.contents.entries.insert(path.to_owned(), entry);
    }

    fn read_entry(&mut self, path: &str, span: Span) {
        let mut fields = self.image.open(span, ITEM);
        let id = fields.bytes(4);
        assert!(Fields(id).number(4) < self.id_limit);
        if span.flag {
            self.note("inline file");
            return self.add_entry(path, id, Some(fields.0.to_vec()));
        }
        let (body, limit, flags) = (fields.bytes(4), fields.number(4), fields.number(1));
        if flags & 1 != 0 {
            self.note("directory");
            return self.add_entry(path, id, None);
        }

        let extents = self.under(&part(body, 0)).len();
        self.found.pieces.insert(path.to_owned(), extents);
        let mut content = Vec::new();
        self.lay_extents(body, 0, &mut content);
        self.note_if(limit != NO_LIMIT && limit < content.len(), "limit");
        content.truncate(limit);
        let has_patch = !self.under(&part(body, 1)).is_empty();
        if flags & 2 != 0 {
            self.note_if(has_patch, "committed patch");
            self.lay_extents(body, 1, &mut content);
        } else {
            self.note_if(has_patch, "unsynced patch");
        }
        let content = content.into_iter().map(|byte| byte.expect("a gap"));
        self.add_entry(path, id, Some(content.collect()));
    }

    /// Lays the extents of one part of a body over `content`.
    fn lay_extents(&mut self, body: &[u8], which: u8, content: &mut Vec<Option<u8>>) {
        let (stride, mut position) = (self.image.chunk_data() + 4, 0);
        for (key, extent) in self.under(&part(body, which)) {
            let start = Fields(&key).number(4);
            assert!(start >= position, "extents overlap");
            assert!(extent.len <= 16 * stride);
            self.note(["extent", "full extent"][extent.len / (16 * stride)]);
            position = start;
            for offset in (0..extent.len).step_by(stride) {
                let (at, len) = (extent.at + offset, stride.min(extent.len - offset));
                let seed = 0xa000_0000 ^ rev(body) ^ position;
                let data = self.image.open(Span { at, len, ..extent }, seed).0;
                let end = position + data.len();
                content.resize(content.len().max(end), None);
                content.splice(position..end, data.iter().copied().map(Some));
                position = end;
            }
        }
    }
}
