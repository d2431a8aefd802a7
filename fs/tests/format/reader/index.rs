//! Nodes.

use super::{Reader, Span};

impl Reader<'_> {
    /// Enters every key under a node in the map, and returns the node's level.
    pub(super) fn read_node(&mut self, node: Span, lowest: &[u8]) -> usize {
        assert!((5..=256).contains(&node.len), "a lost or oversized node");
        self.mark_used(node.at);
        let mut fields = self.image.open(node, 0x9000_0000 ^ node.at);
        let level = fields.number(1);
        if level > 0 {
            fields.span();
        }
        self.note(["leaf", "node of level 1", "node of level 2"][level.min(2)]);

        let mut key = Vec::new();
        while !fields.0.is_empty() {
            let (shared, len) = (fields.number(1), fields.number(1));
            let next = [&key[..shared], fields.bytes(len)].concat();
            let common = key.iter().zip(&next).take_while(|(a, b)| a == b).count();
            assert_eq!(shared, common);
            key = next;

            let highest = self.map.last_key_value().map(|(key, _)| key);
            assert!(highest < Some(&key) && lowest <= &key[..], "out of order");
            let span = fields.span();
            if level == 0 {
                self.map.insert(key.clone(), span);
            } else {
                assert_eq!(self.read_node(span, &key), level - 1);
            }
        }
        level
    }
}
