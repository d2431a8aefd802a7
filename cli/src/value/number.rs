//! Numbers as people and spreadsheets write them.
//!
//! A spelling is accepted only if it has one meaning. `1,25` and `1,000,000` do; `1,000` does not.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Decimal {
    Point,
    Comma,
}

/// What is known about the decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// Nothing. The point in a float such as `1.250` is then a decimal point.
    Usual,
    /// Other numbers in the sheet have a decimal comma, and none has a decimal point.
    Commas,
    /// Other numbers in the sheet have either.
    Mixed,
    /// The user, or the file format, has said.
    Known(Decimal),
}

/// Marks that can only set thousands apart.
const GROUP_MARKS: [char; 7] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’', '_'];

/// The digits before and after the decimal mark, if `digits` is well formed with that mark.
fn split(digits: &str, decimal: Decimal) -> Option<(String, &str)> {
    let (mark, other) = match decimal {
        Decimal::Point => ('.', ','),
        Decimal::Comma => (',', '.'),
    };
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
    let mut groups = whole.split(|c| c == other || GROUP_MARKS.contains(&c));
    let mut joined = groups.next()?.to_owned();
    let can_lead = (1..=3).contains(&joined.len()) && !joined.starts_with('0');
    for group in groups {
        if !can_lead || group.len() != 3 {
            return None;
        }
        joined += group;
    }
    let mut all = joined.bytes().chain(fraction.bytes()).peekable();
    (all.peek().is_some() && all.all(|b| b.is_ascii_digit())).then_some((joined, fraction))
}

/// Splits off the sign, as `""` or `"-"`.
fn signed(text: &str) -> (&'static str, &str) {
    match text.strip_prefix(['-', '−']) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    }
}

/// The decimal mark of `text`, if it is a number with only one of the two.
pub fn decimal_mark(text: &str) -> Option<Decimal> {
    let digits = signed(text.trim()).1.split(['e', 'E']).next().unwrap_or("");
    match (split(digits, Decimal::Point), split(digits, Decimal::Comma)) {
        (Some(_), None) => Some(Decimal::Point),
        (None, Some(_)) => Some(Decimal::Comma),
        _ => None,
    }
}

/// The one meaning of `digits`, as the digits before and after the decimal mark.
fn resolve(digits: &str, notation: Notation) -> Result<(String, &str)> {
    if let Notation::Known(decimal) = notation {
        let name = format!("{decimal:?}").to_lowercase();
        return split(digits, decimal).context(format!("not a number with a decimal {name}"));
    }
    match (split(digits, Decimal::Point), split(digits, Decimal::Comma)) {
        (Some(point), Some(comma)) if point != comma => {
            if notation == Notation::Usual && digits.contains('.') {
                return Ok(point);
            }
            // A round 1,000 is too likely a thousand, whatever stands around it.
            if notation == Notation::Commas && digits.contains(',') && comma.1 != "000" {
                return Ok(comma);
            }
            bail!(
                "ambiguous: the mark may set thousands apart or start a fraction; \
                 write it another way, or pass --decimal point or --decimal comma"
            )
        }
        (point, comma) => point.or(comma).context("not a number"),
    }
}

pub fn integer<T>(text: &str, notation: Notation, range: RangeInclusive<T>) -> Result<T>
where
    T: TryFrom<i128> + TryFrom<u128> + Display,
{
    ensure!(!text.is_empty(), "the value is empty");
    let (sign, rest) = signed(text);
    let rest = rest.to_ascii_lowercase();
    let (digits, radix) = match rest.split_at_checked(2) {
        Some(("0x", digits)) => (digits.replace('_', ""), 16),
        Some(("0b", digits)) => (digits.replace('_', ""), 2),
        _ => (whole_digits(&rest, notation)?, 10),
    };
    let well_formed = !digits.is_empty() && digits.chars().all(|c| c.is_digit(radix));
    ensure!(well_formed, "not a number");
    let magnitude = u128::from_str_radix(&digits, radix).ok();
    magnitude
        .and_then(|magnitude| match sign {
            "" => T::try_from(magnitude).ok(),
            _ => T::try_from(0i128.checked_sub_unsigned(magnitude)?).ok(),
        })
        .with_context(|| format!("out of range ({} to {})", range.start(), range.end()))
}

fn whole_digits(text: &str, notation: Notation) -> Result<String> {
    let (digits, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let shift: usize = exponent.parse().ok().context("not a whole number")?;
    let notation = match notation {
        Notation::Known(_) => notation,
        _ if shift > 0 && digits.contains(',') => Notation::Known(Decimal::Comma),
        _ if shift > 0 => Notation::Known(Decimal::Point),
        // Nobody writes the integer 1 as 1.000, so no mark gets the benefit of the doubt here.
        _ => Notation::Mixed,
    };
    let (whole, fraction) = resolve(digits, notation)?;
    let (shifted, fraction) = fraction
        .split_at_checked(shift)
        .context("write every digit: a spreadsheet may have rounded this number")?;
    ensure!(fraction.bytes().all(|b| b == b'0'), "not a whole number");
    Ok(format!("0{whole}{shifted}"))
}

pub fn float<T: FromStr + Into<f64> + Copy>(text: &str, notation: Notation) -> Result<T> {
    ensure!(!text.is_empty(), "the value is empty");
    let (sign, rest) = signed(text);
    let (digits, exponent) = rest.split_once(['e', 'E']).unwrap_or((rest, "0"));
    let (whole, fraction) = resolve(digits, notation)?;
    let number = format!("{sign}0{whole}.{fraction}e{exponent}").parse::<T>();
    let number = number.ok().context("not a number")?;
    let is_zero = whole.bytes().chain(fraction.bytes()).all(|b| b == b'0');
    ensure!(number.into().is_finite(), "out of range: too large");
    ensure!(is_zero || number.into() != 0.0, "out of range: too small");
    Ok(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn whole(text: &str) -> Result<i32> {
        integer(text, Notation::Usual, i32::MIN..=i32::MAX)
    }

    #[test]
    fn integers_with_one_meaning_are_read() {
        for (text, number) in [
            ("007", 7),
            ("+5", 5),
            ("−12", -12),
            ("0x1F", 31),
            ("-0X80000000", i32::MIN),
            ("0b101", 5),
            ("115 200", 115_200),
            ("115'200", 115_200),
            ("1,000,000", 1_000_000),
            ("1.000.000", 1_000_000),
            ("9600.00", 9600),
            ("9600,0", 9600),
            ("-1.200E+03", -1200),
        ] {
            assert_eq!(whole(text).unwrap(), number, "{text}");
        }
    }

    #[test]
    fn other_integers_are_refused_with_their_cause() {
        for (text, cause) in [
            ("1,000", "ambiguous"),
            ("1.000", "ambiguous"),
            ("1.5", "whole"),
            ("1.23457E+11", "rounded"),
            ("2147483648", "range"),
            ("0xFFFFFFFF", "range"),
            ("0x-1", "not a number"),
            ("--1", "not a number"),
            ("1 2", "not a number"),
            ("12 V", "not a number"),
            (".", "not a number"),
            ("", "empty"),
        ] {
            let error = whole(text).unwrap_err().to_string();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }

    #[test]
    fn floats_follow_what_is_known_of_the_decimal_mark() {
        use Notation::{Commas, Known, Mixed, Usual};
        for (text, notation, number) in [
            ("1,25", Usual, Some(1.25)),
            ("0,125", Usual, Some(0.125)),
            ("1234,125", Usual, Some(1234.125)),
            ("1.234,5", Usual, Some(1234.5)),
            ("1,234.5", Usual, Some(1234.5)),
            ("-2,5E-01", Usual, Some(-0.25)),
            (".5", Usual, Some(0.5)),
            ("1.125", Usual, Some(1.125)),
            ("1.125", Commas, None),
            ("1.125", Mixed, None),
            ("1,125", Usual, None),
            ("1,125", Mixed, None),
            ("1,125", Commas, Some(1.125)),
            ("1,000", Commas, None),
            ("1,125", Known(Decimal::Comma), Some(1.125)),
            ("1,125", Known(Decimal::Point), Some(1125.0)),
            ("1,25", Known(Decimal::Point), None),
            ("1e39", Usual, None),
            ("1e-50", Usual, None),
            ("NaN", Usual, None),
            ("0x1F", Usual, None),
        ] {
            assert_eq!(float::<f32>(text, notation).ok(), number, "{text}");
        }
    }
}
