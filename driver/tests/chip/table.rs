//! SFDP tables for other makers' chips, written out from the fields of JESD216B.

pub const BASIC_AT: usize = 0x100;
const FOUR_BYTE_AT: usize = 0x200;

/// A revision B table of a plain chip, which the tests then vary.
#[derive(Clone, Debug)]
pub struct Table {
    /// DWORD `n` of the basic table is at `n - 1`.
    pub basic: Vec<u32>,
    pub four_byte: Option<[u32; 2]>,
    /// Parameter headers that come after that of the basic table.
    pub more_headers: Vec<[u8; 8]>,
}

pub fn header(id: u8, dwords: usize, at: usize) -> [u8; 8] {
    let [a0, a1, a2, ..] = at.to_le_bytes();
    [id, 6, 1, dwords as u8, a0, a1, a2, 0xFF]
}

impl Table {
    pub fn new(size: u32) -> Self {
        let table = Self {
            basic: vec![u32::MAX; 16],
            four_byte: None,
            more_headers: vec![],
        };
        table
            .bits(1, 0, 5, 0b00101) // uniform 4 KiB erases, a page buffer
            .bits(1, 8, 8, 0x20)
            .address_bytes(0b00)
            .bits(2, 0, 32, (u64::from(size) * 8 - 1) as u32)
            .erases([(12, 0x20), (15, 0x52), (16, 0xD8), (0, 0xFF)])
            .bits(10, 0, 4, 3) // 8 times the typical erase
            .bits(10, 4, 7, 1 << 5 | 2) // 48 ms
            .bits(10, 11, 7, 2 << 5) // 128 ms
            .bits(10, 18, 7, 2 << 5 | 1) // 256 ms
            .bits(11, 0, 4, 2) // 6 times the typical program
            .bits(11, 4, 4, 8) // 256 B
            .bits(11, 8, 6, 1 << 5 | 7) // 512 µs
            .bits(14, 8, 7, 2 << 5 | 4) // wakes in 40 µs
            .bits(14, 15, 17, 0xB9AB)
    }

    /// Sets `len` bits of a DWORD, from bit `low` up.
    pub fn bits(mut self, dword: usize, low: u32, len: u32, value: u32) -> Self {
        let dword = &mut self.basic[dword - 1];
        *dword = *dword & !(u32::MAX >> (32 - len) << low) | value << low;
        self
    }

    /// 0 for three, 1 for three or four, 2 for four.
    pub fn address_bytes(self, code: u32) -> Self {
        self.bits(1, 17, 2, code)
    }

    /// The exponent of each erase type's size, and its opcode.
    pub fn erases(self, types: [(u32, u32); 4]) -> Self {
        (0..).zip(types).fold(self, |table, (n, (size, opcode))| {
            table.bits(8 + n as usize / 2, n % 2 * 16, 16, opcode << 8 | size)
        })
    }

    pub fn dwords(mut self, count: usize) -> Self {
        self.basic.resize(count, u32::MAX);
        self
    }

    /// Lists the four-byte instructions with these bits in DWORD 1, and these erase opcodes.
    pub fn four_byte(mut self, supported: u32, erases: [u8; 4]) -> Self {
        self.four_byte = Some([supported, u32::from_le_bytes(erases)]);
        self
    }

    pub fn listing(mut self, header: [u8; 8]) -> Self {
        self.more_headers.push(header);
        self
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut headers = vec![header(0, self.basic.len(), BASIC_AT)];
        headers.extend(&self.more_headers);
        headers.extend(self.four_byte.map(|_| header(0x84, 2, FOUR_BYTE_AT)));
        let mut bytes = [b"SFDP", &[6, 1, headers.len() as u8 - 1, 0xFF][..]].concat();
        bytes.extend(headers.as_flattened());
        bytes.resize(BASIC_AT, 0xFF);
        bytes.extend(self.basic.iter().flat_map(|dword| dword.to_le_bytes()));
        bytes.resize(FOUR_BYTE_AT, 0xFF);
        let four_byte = self.four_byte.iter().flatten();
        bytes.extend(four_byte.flat_map(|dword| dword.to_le_bytes()));
        bytes
    }
}
