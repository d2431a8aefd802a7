//! The wear map as text, 80 columns wide. It reads the same without colour.

use std::fmt::{self, Write};

use anstyle::{AnsiColor, Style};

use super::{Cell, Map, Role};
use crate::units::grouped;

const COLUMNS: usize = 32;
const MAX_ROWS: usize = 32;
const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

fn style(role: Role) -> Style {
    match role {
        Role::Free => Style::new().dimmed(),
        Role::Data => AnsiColor::Blue.on_default(),
        Role::Index => AnsiColor::Magenta.on_default(),
        Role::Journal => AnsiColor::Green.on_default(),
        Role::Retired => AnsiColor::Red.on_default().bold(),
    }
}

fn letter(role: Role, fill: f64) -> char {
    let letter = match role {
        Role::Free => '.',
        Role::Data => 'D',
        Role::Index => 'I',
        Role::Journal => 'J',
        Role::Retired => return 'X',
    };
    if fill < 0.5 {
        letter.to_ascii_lowercase()
    } else {
        letter
    }
}

fn bar(cell: &Cell, scale: u32) -> char {
    match cell.erases.map(u64::from) {
        None => '-',
        Some(0) => '0',
        Some(erases) => BARS[(erases * BARS.len() as u64).div_ceil(scale.into()) as usize - 1],
    }
}

pub fn draw(map: &Map, colour: bool) -> Result<String, fmt::Error> {
    let paint = |role, symbol: char| {
        let style = if colour { style(role) } else { Style::new() };
        format!("{style}{symbol}{style:#}")
    };
    let (cells, group) = map.cells(COLUMNS * MAX_ROWS);
    let scale = map.scale();
    let width = COLUMNS.min(cells.len());
    let mut text = format!("{}\n{}\n\n", map.heading(group), map.summary());
    writeln!(text, "{:11}{:width$}  use", "", "erases")?;
    for row in cells.chunks(COLUMNS) {
        let bars: String = row.iter().map(|cell| bar(cell, scale)).collect();
        let used = |cell: &Cell| paint(cell.role, letter(cell.role, map.fill(cell, group)));
        let uses: String = row.iter().map(used).collect();
        writeln!(text, "{:#09x}  {bars:width$}  {uses}", row[0].address)?;
    }
    let bars = String::from_iter(BARS);
    write!(text, "\nerases  0 {bars} {}", grouped(scale))?;
    if cells.iter().any(|cell| cell.erases.is_none()) {
        write!(text, "   - no count on the flash")?;
    }
    write!(text, "\nuse   ")?;
    for role in Role::ALL {
        let (symbol, sectors) = (paint(role, letter(role, 1.0)), map.sectors_with(role));
        write!(text, "  {symbol} {} ({sectors})", role.name())?;
    }
    writeln!(text, "\n        lower case: less than half is live")?;
    Ok(text)
}
