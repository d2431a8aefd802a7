//! The wear map as a picture: erase counts on the left, use on the right.
//!
//! It holds only shapes and escaped text: no script, style sheet or link.

use std::fmt::{self, Write};

use super::{Cell, Map, Role};
use crate::text;
use crate::units::{count, grouped};

const WIDTH: u32 = 960;
const MARGIN: u32 = 24;
const PANEL: u32 = 384;
const LEFT: u32 = 104;
const RIGHT: u32 = 544;
const TOP: u32 = 136;
const MAX_CELLS: usize = 64 * 64;

const INK: &str = "#1f2328";
const MUTED: &str = "#59636e";
const EMPTY: &str = "#e9ecef";

/// From no erases to the most. Lightness falls all the way, so the order survives grey print.
const HEAT: [[f64; 3]; 4] = [
    [255.0, 244.0, 204.0],
    [250.0, 190.0, 100.0],
    [222.0, 105.0, 45.0],
    [140.0, 40.0, 20.0],
];

fn heat(share: f64) -> String {
    let position = share * (HEAT.len() - 1) as f64;
    let step = (position as usize).min(HEAT.len() - 2);
    let (from, to, part) = (HEAT[step], HEAT[step + 1], position - step as f64);
    let [r, g, b] = [0, 1, 2].map(|i| (from[i] + (to[i] - from[i]) * part).round() as u8);
    format!("#{r:02x}{g:02x}{b:02x}")
}

/// A strong colour for the live part of a cell, and a pale one for the rest.
fn colours(role: Role) -> (&'static str, &'static str) {
    match role {
        Role::Free => (EMPTY, EMPTY),
        Role::Data => ("#1f6fb2", "#b9d6ee"),
        Role::Index => ("#a8479b", "#e8c4e3"),
        Role::Journal => ("#16875a", "#a9dfc6"),
        Role::Retired => (INK, INK),
    }
}

struct Picture<'a> {
    map: &'a Map,
    svg: String,
    /// The side of a cell.
    pitch: u32,
    /// The sectors in a cell.
    group: u32,
    scale: u32,
}

pub fn draw(map: &Map, name: &str) -> Result<String, fmt::Error> {
    let (cells, group) = map.cells(MAX_CELLS);
    let columns = cells.len().isqrt().next_power_of_two().clamp(8, 64);
    let pitch = PANEL / columns as u32;
    let bottom = TOP + cells.len().div_ceil(columns) as u32 * pitch;
    let height = bottom + 104;
    let svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         viewBox=\"0 0 {WIDTH} {height}\" font-family=\"sans-serif\" font-size=\"13\">\n"
    );
    let scale = map.scale();
    let mut picture = Picture {
        map,
        svg,
        pitch,
        group,
        scale,
    };
    picture.rect([0, 0, WIDTH, height], "#ffffff")?;
    picture.headings(name)?;
    for (row, cells) in (0..).zip(cells.chunks(columns)) {
        let y = TOP + row * pitch;
        if row % (24u32).div_ceil(pitch) == 0 {
            let address = format!("{:#09x}", cells[0].address);
            let style = r#"font-family="monospace" font-size="11" text-anchor="end""#;
            picture.text(LEFT - 8, y + pitch / 2 + 4, MUTED, style, &address)?;
        }
        for (column, cell) in (0..).zip(cells) {
            picture.cell(column * pitch, y, cell)?;
        }
    }
    picture.heat_legend(bottom + 20, cells.iter().any(|cell| cell.erases.is_none()))?;
    picture.use_legend(bottom + 20)?;
    Ok(picture.svg + "</svg>\n")
}

impl Picture<'_> {
    fn rect(&mut self, [x, y, width, height]: [u32; 4], fill: &str) -> fmt::Result {
        let place = format!(r#"x="{x}" y="{y}" width="{width}" height="{height}""#);
        writeln!(self.svg, r#"<rect {place} fill="{fill}"/>"#)
    }

    fn text(&mut self, x: u32, y: u32, fill: &str, style: &str, content: &str) -> fmt::Result {
        let content = text::xml(content);
        writeln!(
            self.svg,
            r#"<text x="{x}" y="{y}" fill="{fill}" {style}>{content}</text>"#
        )
    }

    fn headings(&mut self, name: &str) -> fmt::Result {
        let title = format!("Wear of {name}");
        self.text(
            MARGIN,
            40,
            INK,
            r#"font-size="20" font-weight="bold""#,
            &title,
        )?;
        self.text(MARGIN, 66, MUTED, "", &self.map.heading(self.group))?;
        self.text(MARGIN, 86, MUTED, "", &self.map.summary())?;
        let style = r#"font-size="15" font-weight="bold""#;
        self.text(LEFT, TOP - 12, INK, style, "Erases")?;
        self.text(RIGHT, TOP - 12, INK, style, "Use")
    }

    fn cell(&mut self, x: u32, y: u32, cell: &Cell) -> fmt::Result {
        let side = self.pitch - if self.pitch < 24 { 1 } else { 2 };
        writeln!(
            self.svg,
            "<g><title>sector {} at {:#x}: {}, {}, {} live</title>",
            cell.sector,
            cell.address,
            cell.erases.map_or("no count".into(), |n| count(n, "erase")),
            cell.role.name(),
            count(cell.live_bytes, "byte")
        )?;
        let share = cell.erases.map(|n| f64::from(n) / f64::from(self.scale));
        self.rect([LEFT + x, y, side, side], &share.map_or(EMPTY.into(), heat))?;
        let digits = self.scale.to_string().len() as u32;
        if let Some(erases) = cell.erases.filter(|_| digits * 7 < side && side > 16) {
            let ink = if share > Some(0.7) { "#ffffff" } else { INK };
            let (x, y) = (LEFT + x + side / 2, y + side / 2 + 4);
            self.text(
                x,
                y,
                ink,
                r#"font-size="11" text-anchor="middle""#,
                &erases.to_string(),
            )?;
        }
        let (strong, pale) = colours(cell.role);
        self.rect([RIGHT + x, y, side, side], pale)?;
        let live = (self.map.fill(cell, self.group) * f64::from(side)).ceil() as u32;
        if live > 0 {
            self.rect([RIGHT + x, y + side - live, side, live], strong)?;
        }
        writeln!(self.svg, "</g>")
    }

    fn heat_legend(&mut self, y: u32, any_unknown: bool) -> fmt::Result {
        const STEPS: u32 = 32;
        const STEP: u32 = 7;
        for step in 0..STEPS {
            let colour = heat(f64::from(step) / f64::from(STEPS - 1));
            self.rect([LEFT + step * STEP, y, STEP, 14], &colour)?;
        }
        let end = LEFT + STEPS * STEP;
        self.text(LEFT, y + 32, INK, "", "0")?;
        self.text(
            end,
            y + 32,
            INK,
            r#"text-anchor="end""#,
            &count(self.scale, "erase"),
        )?;
        if any_unknown {
            self.swatch(end + 32, y, EMPTY, "no count")?;
        }
        Ok(())
    }

    fn use_legend(&mut self, y: u32) -> fmt::Result {
        for (index, role) in (0..).zip(Role::ALL) {
            let label = format!("{} ({})", role.name(), grouped(self.map.sectors_with(role)));
            self.swatch(
                RIGHT + index % 3 * 132,
                y + index / 3 * 22,
                colours(role).0,
                &label,
            )?;
        }
        self.text(
            RIGHT,
            y + 58,
            MUTED,
            "",
            "The dark part of a cell is live data.",
        )
    }

    fn swatch(&mut self, x: u32, y: u32, colour: &str, label: &str) -> fmt::Result {
        self.rect([x, y, 14, 14], colour)?;
        self.text(x + 20, y + 12, INK, "", label)
    }
}
