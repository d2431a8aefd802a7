//! The floor: the payload alone, programmed once, with its share of a sector erase.

use norlog_sim::CostModel;

use crate::device::SECTOR;
use crate::meter::ms;
use crate::row::{Contender, Metric, Row};

fn transfer(len: u32) -> u64 {
    let cost = CostModel::default();
    cost.transaction_ns + cost.transfer_byte_ns * u64::from(len)
}

fn row(name: &str, calls: u32, time: f64) -> Row {
    Row::new(name, Contender::Floor)
        .with(Metric::Mean, time)
        .with(Metric::Total, time)
        .with(Metric::Sum, time * f64::from(calls))
}

pub fn reads(name: &str, calls: u32, len: u32) -> Row {
    row(name, calls, ms(transfer(len)))
}

/// `len` is at most a page.
pub fn writes(name: &str, calls: u32, len: u32) -> Row {
    let cost = CostModel::default();
    let busy = cost.program_start_ns + cost.program_byte_ns * u64::from(len);
    let sectors = f64::from(len) / f64::from(SECTOR);
    let time = ms(transfer(len) + busy.min(cost.program_page_ns)) + ms(cost.erase_4k_ns) * sectors;
    row(name, calls, time)
        .with(Metric::Programmed, f64::from(len))
        .with(Metric::Erases, 1000.0 * sectors)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_costs_its_transfer_its_program_and_its_share_of_an_erase() {
        let expected = (1.0 + 0.16 * 37.0 + 20.0 + 2.5 * 32.0) / 1000.0 + 30.0 * 32.0 / 4096.0;
        let mean = writes("", 1, 32).get(Metric::Mean).unwrap();
        assert!((mean - expected).abs() < 1e-6, "{mean} {expected}");
    }
}
