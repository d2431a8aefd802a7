//! Sizes, rates and counts as people type and read them.

use std::ops::Range;

const KIB: u32 = 1 << 10;
const MIB: u32 = 1 << 20;

pub const SECONDS_PER_DAY: f64 = 86_400.0;
pub const DAYS_PER_YEAR: f64 = 365.25;

/// Reads `4096`, `0x1000`, `64K` or `2M`.
pub fn parse_size(text: &str) -> Result<u32, String> {
    let text = text.trim().to_ascii_lowercase();
    let (digits, radix, unit) = match text.strip_prefix("0x") {
        Some(digits) => (digits, 16, ""),
        None => {
            let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
            (digits.trim_end(), 10, &text[digits.len()..])
        }
    };
    let unit = match unit {
        "" | "b" => Some(1),
        "k" | "kb" | "kib" => Some(KIB),
        "m" | "mb" | "mib" => Some(MIB),
        _ => None,
    };
    let (Ok(number), Some(unit)) = (u64::from_str_radix(digits, radix), unit) else {
        return Err("write it like 4096, 0x1000, 64K or 2M".into());
    };
    u32::try_from(number.saturating_mul(unit.into())).map_err(|_| "it must be below 4 GiB".into())
}

/// Where an image goes in a device's memory.
#[derive(Clone, Copy)]
pub struct Address {
    pub value: u32,
    /// What its digits would mean with `0x` before them, if they were typed without.
    as_hex: Option<u32>,
}

/// Reads an address as a size.
pub fn parse_address(text: &str) -> Result<Address, String> {
    let digits = Some(text.trim()).filter(|text| text.bytes().all(|b| b.is_ascii_digit()));
    Ok(Address {
        value: parse_size(text)?,
        as_hex: digits.and_then(|digits| u32::from_str_radix(digits, 16).ok()),
    })
}

impl Address {
    /// Why it is unlikely to be where a volume starts.
    pub fn doubt(self) -> Option<String> {
        let value = self.value;
        let is_rounder = |hex: &u32| hex.trailing_zeros() > value.trailing_zeros().max(11);
        match self.as_hex.filter(is_rounder) {
            Some(hex) => Some(format!(
                "{value} is decimal, so the image lands at {value:#x}; for hexadecimal, write {hex:#x}"
            )),
            None => (!value.is_multiple_of(KIB))
                .then(|| format!("{value:#x} is hardly the start of a sector")),
        }
    }
}

/// Reads `START..END`, each a size.
pub fn parse_range(text: &str) -> Result<Range<u32>, String> {
    let (start, end) = text.split_once("..").ok_or("write it like 0..64K")?;
    Ok(parse_size(start)?..parse_size(end)?)
}

/// Reads `10/s`, `1/15min`, `4/h` or `100/day`, as events per second.
pub fn parse_rate(text: &str) -> Result<f64, String> {
    let rate = || {
        let (events, period) = text.split_once('/')?;
        let periods = period.trim_end_matches(|c: char| c.is_ascii_alphabetic());
        let seconds = match period[periods.len()..].to_ascii_lowercase().as_str() {
            "ms" => 0.001,
            "s" | "sec" | "second" | "seconds" => 1.0,
            "min" | "minute" | "minutes" => 60.0,
            "h" | "hour" | "hours" => 3600.0,
            "d" | "day" | "days" => SECONDS_PER_DAY,
            "y" | "year" | "years" => SECONDS_PER_DAY * DAYS_PER_YEAR,
            _ => return None,
        };
        let positive = |text: &str| text.trim().parse().ok().filter(|&n: &f64| n > 0.0);
        let periods = match periods.trim() {
            "" => 1.0,
            periods => positive(periods)?,
        };
        Some(positive(events)? / (periods * seconds)).filter(|rate| rate.is_normal())
    };
    rate().ok_or_else(|| "write it like 10/s, 1/15min, 4/h or 100/day".into())
}

/// Reads `60` or `60%`.
pub fn parse_percent(text: &str) -> Result<u32, String> {
    let percent = text.trim_end_matches('%').parse().ok();
    percent
        .filter(|&percent| percent < 100)
        .ok_or_else(|| "write a whole percentage from 0 to 99".into())
}

/// An exact size, in the largest unit that divides it.
pub fn size(bytes: impl Into<u64>) -> String {
    match bytes.into() {
        0 => "0 bytes".into(),
        n if n % u64::from(MIB) == 0 => format!("{} MiB", n / u64::from(MIB)),
        n if n % u64::from(KIB) == 0 => format!("{} KiB", n / u64::from(KIB)),
        n => count(n, "byte"),
    }
}

/// A number with its thousands set apart.
pub fn grouped(number: impl Into<u64>) -> String {
    match number.into() {
        n @ ..1000 => n.to_string(),
        n => format!("{},{:03}", grouped(n / 1000), n % 1000),
    }
}

/// A number and its noun, in the plural where needed.
pub fn count(number: impl Into<u64>, noun: &str) -> String {
    match (number.into(), noun) {
        (1, _) => format!("1 {noun}"),
        (n, "directory") => format!("{} directories", grouped(n)),
        (n, _) => format!("{} {noun}s", grouped(n)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_every_documented_form() {
        for (text, bytes) in [
            ("4096", 4096),
            ("0x1000", 4096),
            ("0X1b", 27),
            ("64K", 65536),
            ("64 KiB", 65536),
            ("2m", 2 << 20),
        ] {
            assert_eq!(parse_size(text), Ok(bytes), "{text}");
        }
        for text in ["", "K", "-1", "1.5M", "4096M", "0x", "12Q", "1é"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn an_address_that_lacks_its_0x_is_doubted() {
        let doubt = |text| parse_address(text).unwrap().doubt();
        for text in ["10000000", "08000000", "64000000", "110000", "1000"] {
            assert!(doubt(text).unwrap().contains("decimal"), "{text}");
        }
        assert!(doubt("0x10000010").unwrap().contains("sector"));
        for text in [
            "0",
            "4096",
            "40960",
            "268435456",
            "0x10000000",
            "1M",
            "0x800",
        ] {
            assert_eq!(doubt(text), None, "{text}");
        }
    }

    #[test]
    fn rates_need_a_period_and_must_be_positive() {
        assert_eq!(parse_rate("10/s"), Ok(10.0));
        assert_eq!(parse_rate("9/15min"), Ok(0.01));
        assert_eq!(parse_rate("43200/day"), Ok(0.5));
        for text in ["10", "0/s", "-1/-1s", "1/0s", "inf/s", "nan/s", "1/m"] {
            assert!(parse_rate(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_are_printed_exactly() {
        assert_eq!(size(2 * MIB), "2 MiB");
        assert_eq!(size(MIB + KIB), "1025 KiB");
        assert_eq!(size(MIB + 1), "1,048,577 bytes");
        assert_eq!(size(1u32), "1 byte");
    }
}
