//! Untrusted bytes as plain text.
//!
//! Nothing that leaves this module can move a cursor, start a line, reorder what is shown around it
//! or open an XML element.

use std::fmt::Write;
use std::path::Path;

use anyhow::{Context, Result};
use serde::Serialize;

/// Controls, invisible and direction-changing marks, and what XML cannot hold.
fn is_unsafe(c: char) -> bool {
    c.is_control()
        || matches!(c,
            '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{2069}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

fn escape(bytes: &[u8], needs_escape: impl Fn(char, &str) -> bool) -> String {
    let mut text = String::new();
    let push_hex = |text: &mut String, bytes: &[u8]| {
        for byte in bytes {
            _ = write!(text, "\\x{byte:02x}");
        }
    };
    for chunk in bytes.utf8_chunks() {
        for (at, c) in chunk.valid().char_indices() {
            let (this, rest) = chunk.valid()[at..].split_at(c.len_utf8());
            if needs_escape(c, rest) {
                push_hex(&mut text, this.as_bytes());
            } else {
                text.push(c);
            }
        }
        push_hex(&mut text, chunk.invalid());
    }
    text
}

/// A name with each unsafe byte as `\xNN`. [`unescape`] gives the bytes back.
pub fn plain(name: impl AsRef<[u8]>) -> String {
    escape(name.as_ref(), |c, rest| {
        is_unsafe(c) || (c == '\\' && rest.starts_with('x'))
    })
}

/// A path on the host, for a message.
pub fn path(path: &Path) -> String {
    escape(path.as_os_str().as_encoded_bytes(), |c, _| is_unsafe(c))
}

/// A line of prose for a terminal. It keeps its tabs.
pub fn line(bytes: &[u8]) -> String {
    escape(bytes, |c, _| c != '\t' && is_unsafe(c))
}

/// The start of a user's input, in quotes, for a message.
pub fn quoted(input: &str) -> String {
    match input.char_indices().nth(80) {
        Some((end, _)) => format!("\"{}...\"", plain(&input[..end])),
        None => format!("\"{}\"", plain(input)),
    }
}

/// The bytes of a name that [`plain`] wrote.
pub fn unescape(mut text: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some((&first, rest)) = text.split_first() {
        text = rest;
        if first == b'\\' && rest.starts_with(b"x") {
            let byte = rest.get(1..3).and_then(|digits| hex::decode(digits).ok());
            bytes.extend(byte.context("\\x must be followed by two hex digits")?);
            text = &rest[3..];
        } else {
            bytes.push(first);
        }
    }
    Ok(bytes)
}

/// Text for an XML element or attribute.
pub fn xml(text: &str) -> String {
    line(text.as_bytes())
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// Whether a word is an English month's name, or three or more of its first letters.
pub fn is_month(word: &str) -> bool {
    let months = "january february march april may june july august september october november \
                  december";
    let word = word.to_ascii_lowercase();
    word.len() >= 3 && months.split(' ').any(|month| month.starts_with(&word))
}

/// A CSV cell that a spreadsheet takes as text. An apostrophe goes before what it would run as a
/// formula, or turn into a number, a date or a boolean.
pub fn csv(text: &str) -> String {
    let mut cell = escape(text.as_bytes(), |c, _| is_unsafe(c));
    let lowercase = cell.trim().to_lowercase();
    let mut words = lowercase.split(|c: char| !c.is_alphabetic());
    let is_numeric = lowercase.contains(char::is_numeric)
        && words.all(|word| matches!(word, "" | "e" | "t" | "z" | "am" | "pm") || is_month(word));
    if is_numeric
        || lowercase.starts_with(['=', '+', '-', '@', '#', '\'', '＝', '＋', '－', '＠'])
        || matches!(lowercase.as_str(), "true" | "false")
    {
        cell.insert(0, '\'');
    }
    csv_quoted(cell)
}

/// A CSV cell for a file's name, which must still lead to the file.
pub fn csv_name(name: &str) -> String {
    let is_plain = name.starts_with(char::is_alphanumeric);
    csv_quoted(format!("{}{name}", if is_plain { "" } else { "./" }))
}

/// A CSV cell with exactly this content.
pub fn csv_quoted(cell: String) -> String {
    match cell.contains([',', ';', '"']) || cell.trim() != cell {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell,
    }
}

/// One line of JSON. It also escapes the unsafe characters that JSON itself lets through.
pub fn json(value: &impl Serialize) -> Result<String> {
    let mut text = String::new();
    for c in serde_json::to_string(value)?.chars() {
        if is_unsafe(c) {
            write!(text, "\\u{:04x}", u32::from(c))?;
        } else {
            text.push(c);
        }
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ordinary_names_are_unchanged() {
        for name in ["wifi/ssid", "Café Nord", r"a\b", "温度"] {
            assert_eq!(plain(name), name);
        }
    }

    #[test]
    fn any_bytes_come_back_from_their_plain_form() {
        let alphabet = b"\\x41\n\x1b\xc2\x9b\xe2\x80\xae\xff";
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let pick = |_| alphabet[rng.usize(..alphabet.len())];
            let name: Vec<u8> = (0..6).map(pick).collect();
            let text = plain(&name);
            assert!(!text.chars().any(is_unsafe), "{text:?}");
            assert_eq!(unescape(text.as_bytes()).unwrap(), name);
        }
    }

    #[test]
    fn text_in_csv_stays_text() {
        for text in [
            "=1+1", "+1", "-x", "@A1", "007", "1E5", "1-2", "3 Mar", "TRUE", "#N/A", "'a",
        ] {
            assert_eq!(csv(text), format!("'{text}"));
        }
        for text in ["", "boot", "12 volts", "A-1042", "0x0012", "may", "é"] {
            assert_eq!(csv(text), text);
        }
        assert_eq!(csv(" =a,\"b\""), r#""' =a,""b""""#);
        assert_eq!(csv("\t=a\r\n"), r"\x09=a\x0d\x0a");
    }

    #[test]
    fn json_hides_terminal_controls_and_keeps_the_value() {
        let name = "a\u{1b}\u{7f}\u{9b}\u{202e}é";
        let text = json(&name).unwrap();
        assert_eq!(text, r#""a\u001b\u007f\u009b\u202eé""#);
        assert_eq!(serde_json::from_str::<String>(&text).unwrap(), name);
    }
}
