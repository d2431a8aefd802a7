//! From a text file's bytes to text whose lines end in `\n`.
//!
//! No byte is ever replaced by a placeholder: what does not decode is an error.

use anyhow::{Result, bail, ensure};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{console, foreign};

const ADVICE: &str = "save the file as UTF-8, or name its encoding with --encoding";

pub fn named(name: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .ok_or("use a name such as utf-8, utf-16le, windows-1250 or shift_jis")
}

pub fn decode(mut bytes: Vec<u8>, named: Option<&'static Encoding>) -> Result<String> {
    ensure!(
        !bytes.starts_with(b"PK\x03\x04") && !bytes.starts_with(b"\xD0\xCF\x11\xE0"),
        "this is a workbook or an archive; save the sheet as CSV"
    );
    ensure!(
        !bytes.starts_with(b"\xFF\xFE\0\0") && !bytes.starts_with(b"\0\0\xFE\xFF"),
        "this is UTF-32; save the file as UTF-8"
    );
    if let Some(format) = foreign::packed(&bytes) {
        bail!(format);
    }
    let encoding = match Encoding::for_bom(&bytes) {
        Some((encoding, mark)) => {
            bytes.drain(..mark);
            Some(encoding)
        }
        None => named.or_else(|| unmarked(&bytes)),
    };
    let mut text = match encoding {
        // A large file is not copied without need.
        Some(encoding) if encoding == UTF_8 => {
            String::from_utf8(bytes).or_else(|error| strictly(error.as_bytes(), UTF_8))?
        }
        Some(encoding) => strictly(&bytes, encoding)?,
        None => western(&bytes)?,
    };
    if let Some(at) = text.find('\0') {
        bail!(
            "line {}: a NUL byte; this is not text",
            line_at(&text[..at])
        );
    }
    // Some programs add a byte-order mark to a file that has one, and DOS ends files with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    Ok(unix_lines(text))
}

fn unix_lines(mut text: String) -> String {
    // A program that writes CRLF through a text-mode file on Windows doubles the CR.
    for line_end in ["\r\r\n", "\r\n", "\r"] {
        if text.contains(line_end) {
            text = text.replace(line_end, "\n");
        }
    }
    text
}

/// The number of the line on which `before` ends.
fn line_at(before: &str) -> usize {
    unix_lines(before.into()).matches('\n').count() + 1
}

/// The Unicode encoding of a file that has no byte-order mark, if it shows one.
fn unmarked(bytes: &[u8]) -> Option<&'static Encoding> {
    // Separators and type names are ASCII, which in UTF-16 puts NULs on one side of each pair.
    let nuls = |side: usize| bytes.chunks_exact(2).filter(|pair| pair[side] == 0).count();
    let (even, odd) = (nuls(0), nuls(1));
    if even.max(odd) > bytes.len() / 16 {
        return Some(if odd > even { UTF_16LE } else { UTF_16BE });
    }
    // One well-formed multi-byte character is rare in a code page, so it makes the rest damage.
    let mut chunks = bytes.utf8_chunks();
    (bytes.is_ascii() || chunks.any(|chunk| !chunk.valid().is_ascii())).then_some(UTF_8)
}

fn strictly(mut bytes: &[u8], encoding: &'static Encoding) -> Result<String> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let (mut text, mut result) = (String::new(), DecoderResult::OutputFull);
    while result == DecoderResult::OutputFull {
        // The worst case is three times the input, and few files come near it.
        text.reserve_exact(bytes.len() + 16);
        let read;
        (result, read) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
        bytes = &bytes[read..];
    }
    ensure!(
        result == DecoderResult::InputEmpty,
        "line {}: not valid {}; {ADVICE}",
        line_at(&text),
        encoding.name()
    );
    Ok(text)
}

/// Any bytes decode as Windows-1252, so this refuses those that no Western text would have: its
/// unassigned codes, and the runs of non-ASCII letters that other scripts turn into.
fn western(bytes: &[u8]) -> Result<String> {
    let text = strictly(bytes, WINDOWS_1252)?;
    let mut run = 0;
    for (at, c) in text.char_indices() {
        run = if c.is_ascii() || c.is_whitespace() {
            0
        } else {
            run + 1
        };
        ensure!(
            run < 5 && (c.is_ascii() || !c.is_control()),
            "line {}: neither UTF-8 nor Windows-1252; {ADVICE}",
            line_at(&text[..at])
        );
    }
    let first = text.find(|c: char| !c.is_ascii()).unwrap_or(0);
    console::note(format!(
        "read the file as Windows-1252, so line {} has \"{}\"; if that is wrong, pass --encoding",
        line_at(&text[..first]),
        text[first..].chars().next().unwrap_or_default()
    ));
    Ok(text)
}
