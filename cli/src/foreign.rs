//! Formats that the tool does not read, named so that they are not taken for damage.

/// What to say of a file that is compressed, or an archive.
pub fn packed(file: &[u8]) -> Option<String> {
    let formats: [(usize, &[u8], &str); 7] = [
        (0, b"\x1f\x8b\x08", "gzip"),
        (0, b"\xfd7zXZ\0", "xz"),
        (0, b"\x28\xb5\x2f\xfd", "Zstandard"),
        (4, b"1AY&SY", "bzip2"),
        (0, b"7z\xbc\xaf\x27\x1c", "7-Zip"),
        (0, b"PK\x03\x04", "ZIP"),
        (257, b"ustar\0", "tar"),
    ];
    let has = |at: usize, magic| file.get(at..).is_some_and(|rest| rest.starts_with(magic));
    let gnu_tar = has(257, b"ustar  \0").then_some("tar");
    let found = formats.iter().find(|(at, magic, _)| has(*at, magic));
    let name = found.map(|&(.., name)| name).or(gnu_tar)?;
    Some(format!("this is a {name} file; unpack it first"))
}

/// What to say of a file that was given as an image.
pub fn image(file: &[u8]) -> Option<String> {
    let start = &file[..file.len().min(512)];
    let text = start.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(start);
    let is_text = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let name = match text.trim_ascii_start() {
        [b'S', b'0'..=b'9', rest @ ..]
            if rest
                .get(..8)
                .is_some_and(|d| d.iter().all(u8::is_ascii_hexdigit)) =>
        {
            "a Motorola S-record file"
        }
        [0x7F, b'E', b'L', b'F', ..] => "an ELF file",
        [b'D', b'f', b'u', b'S', b'e', ..] => "a DfuSe file",
        _ if packed(file).is_some() => return packed(file),
        _ if text.len() >= 16 && text.iter().all(is_text) => "text",
        _ => return None,
    };
    Some(format!(
        "this is {name}; an image is raw binary, Intel HEX or UF2"
    ))
}
