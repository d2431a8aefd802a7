//! Signs that a cell which can be stored is not what its author meant.
//!
//! Each function gives the end of a sentence that starts "the value".

use super::rows::Cell;
use crate::layout::Layout;
use crate::text::{self, quoted};
use crate::value::{Decimal, Notation};

/// What a spreadsheet saves for a formula that failed, in its commonest languages.
const ERRORS: &str = "#N/A #REF! #VALUE! #DIV/0! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR! \
                      #NV #BEZUG! #WERT! #ZAHL! #VALEUR! #NOM? #NOMBRE! \
                      #N/D #¡REF! #¡VALOR! #¡DIV/0! #¿NOMBRE?";

/// The digits that a spreadsheet keeps of a number.
const PRECISION: usize = 15;

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub fn is_error(value: &str) -> bool {
    ERRORS.split(' ').any(|error| error == value)
        || value.strip_prefix("Err:").is_some_and(is_digits)
}

/// What nobody would type as text, or as bytes.
pub fn damage(layout: &Layout, value: &str) -> Option<String> {
    if !layout.is_scalar() || layout.is_number() {
        return None;
    }
    let value = value.trim();
    let is_scientific = value.split_once(['E', 'e']).is_some_and(|(digits, power)| {
        let (whole, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, "0"));
        let power = power.strip_prefix('+').unwrap_or_default();
        whole.len() == 1 && [whole, fraction, power].into_iter().all(is_digits)
    });
    let sign = if is_error(value) {
        "a spreadsheet's error for a formula that failed"
    } else if is_scientific {
        "a long number that a spreadsheet has rounded; format its cell as text"
    } else if value.len() >= 5 && value.bytes().all(|byte| byte == b'#') {
        "what a spreadsheet shows in a column that is too narrow"
    } else if value.starts_with("=\"") && value.ends_with('"') {
        "a spreadsheet's formula, and not its result"
    } else if value.is_empty() && !layout.is_text() {
        return Some("is empty, as when a spreadsheet's lookup finds nothing".into());
    } else {
        return None;
    };
    Some(format!("{} looks like {sign}", quoted(value)))
}

/// What may be meant, but is more often an accident.
pub fn oddity(layout: &Layout, value: &str) -> Option<String> {
    let is_date = value.split_once('-').is_some_and(|(a, b)| {
        let is_day = |text: &str| text.len() <= 2 && is_digits(text);
        let is_month = |text: &str| text.len() == 3 && text::is_month(text);
        (is_day(a) && is_month(b)) || (is_month(a) && is_day(b))
    });
    let significant = value.trim_matches('0').len();
    let sign = if is_date {
        "a date that a spreadsheet has made of something else"
    } else if is_digits(value)
        && value.trim_start_matches('0').len() > PRECISION
        && (PRECISION - 2..=PRECISION).contains(&significant)
    {
        "a number of which a spreadsheet has kept only 15 digits"
    } else {
        return layout.is_text().then(|| lookalike(value)).flatten();
    };
    Some(format!("{} looks like {sign}", quoted(value)))
}

/// Text is stored exactly, since a network's name or a password must be. Pasting brings in odd
/// spaces and detached accents that no editor shows.
pub fn lookalike(text: &str) -> Option<String> {
    let is_lookalike = |c: &char| {
        (c.is_whitespace() && !c.is_ascii())
            || matches!(
                c,
                '\u{ad}' | '\u{300}'..='\u{36f}' | '\u{200b}' | '\u{feff}'
            )
    };
    let oddity = match text.chars().find(is_lookalike).map(u32::from) {
        Some(c) => format!("has U+{c:04X}"),
        None if text.trim_matches(' ') != text => "starts or ends with a space".into(),
        None => return None,
    };
    Some(format!("{oddity}, which is easy to overlook"))
}

/// Spaces that were dropped around text. Where `model`, a cell that is no text, has them too, they
/// are only the sheet's way of lining up.
pub fn lost_space(layout: &Layout, value: &Cell, model: &Cell) -> Option<String> {
    let side = if value.quoted || !layout.is_text() {
        return None;
    } else if value.space_after && !model.space_after {
        "ends"
    } else if value.space_before && !model.space_before {
        "starts"
    } else {
        return None;
    };
    Some(format!(
        "{side} with a space, which is dropped; put it in quotes to keep it"
    ))
}

/// The value that `value` and the cell after it would make, if a comma may have split them.
pub fn rejoined(layout: &Layout, value: &Cell, next: &Cell) -> Option<String> {
    if value.quoted || next.quoted || value.text.is_empty() || next.text.is_empty() {
        return None;
    }
    let space = if next.space_before { " " } else { "" };
    let joined = format!("{},{space}{}", value.text, next.text);
    let is_plausible = if layout.is_text() {
        next.space_before && !value.space_before
    } else {
        let read = |text, decimal| layout.encode(text, Notation::Known(decimal)).ok();
        let differs = |decimal| {
            read(&joined, decimal).is_some_and(|all| Some(all) != read(&value.text, decimal))
        };
        (layout.is_number() || value.text.len() == next.text.len())
            && (differs(Decimal::Point) || differs(Decimal::Comma))
    };
    is_plausible.then_some(joined)
}
