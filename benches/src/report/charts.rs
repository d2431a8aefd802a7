//! The charts of latency and wear, as SVG.

use anyhow::{Context, Result};
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::row::Contender::{self, Littlefs, Norlog, Sequential};
use crate::row::{Metric, Row, Rows, TAIL_STEPS};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const FONT: &str = "sans-serif";
const GRID: RGBColor = RGBColor(225, 225, 225);

// Colours that stay apart for colour-blind readers.
const BLUE: RGBColor = RGBColor(0, 90, 170);
const SKY: RGBColor = RGBColor(86, 180, 233);
const RED: RGBColor = RGBColor(213, 94, 0);
const GREEN: RGBColor = RGBColor(0, 158, 115);

fn row<'a>(rows: &'a Rows, name: &str, store: Contender) -> Result<&'a Row> {
    let row = rows.find(name, store);
    row.with_context(|| format!("the charts need `{name}` of {}", store.name()))
}

fn picture(size: (u32, u32), draw: impl FnOnce(&Area<'_>) -> Result<()>) -> Result<String> {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    area.fill(&WHITE)?;
    draw(&area)?;
    area.present()?;
    drop(area);
    Ok(svg)
}

/// For settings and for logs, the time that a call takes at each percentile.
pub fn latency(rows: &Rows) -> Result<String> {
    let lines = [
        ("norlog", "", Norlog, BLUE),
        ("norlog with idle maintenance", ".idle", Norlog, SKY),
        ("littlefs", "", Littlefs, RED),
        ("sequential-storage", "", Sequential, GREEN),
    ];
    picture((960, 420), |area| {
        let (plots, legend) = area.split_vertically(385);
        let panels = [("config", "Settings update"), ("log", "Log append")];
        for (area, (name, title)) in plots.split_evenly((1, 2)).iter().zip(panels) {
            let mut tails = Vec::new();
            for (_, suffix, store, colour) in lines {
                tails.push((
                    &row(rows, &format!("{name}{suffix}"), store)?.tail[..],
                    colour,
                ));
            }
            percentiles(area, &format!("{title} ({name})"), &tails)?;
        }
        for ((label, _, _, colour), x) in lines.into_iter().zip([130, 250, 530, 650]) {
            legend.draw(&PathElement::new(
                [(x, 14), (x + 26, 14)],
                colour.stroke_width(3),
            ))?;
            legend.draw(&Text::new(label, (x + 33, 8), (FONT, 17)))?;
        }
        Ok(())
    })
}

/// Each step along the axis is a tenfold smaller share of the calls.
fn percentiles(area: &Area<'_>, title: &str, tails: &[(&[f64], RGBColor)]) -> Result<()> {
    const LABELS: [&str; 6] = ["fastest", "90%", "99%", "99.9%", "99.99%", "worst"];
    let mut chart = ChartBuilder::on(area)
        .caption(title, (FONT, 20))
        .margin(12)
        .margin_right(28)
        .x_label_area_size(44)
        .y_label_area_size(56)
        .build_cartesian_2d(0.0..5.0, (0.1..1000.0).log_scale())?;
    chart
        .configure_mesh()
        .x_labels(LABELS.len())
        .x_label_formatter(&|&x: &f64| LABELS[x.round() as usize].into())
        .y_label_formatter(&|y: &f64| y.to_string())
        .x_desc("percentile of calls")
        .y_desc("device time, ms")
        .label_style((FONT, 15))
        .max_light_lines(1)
        .light_line_style(GRID)
        .bold_line_style(GRID)
        .draw()?;
    for &(tail, colour) in tails.iter().rev() {
        let decades = (0..).map(|step| f64::from(step) / f64::from(TAIL_STEPS));
        let points = decades.zip(tail.iter().copied());
        chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?;
    }
    Ok(())
}

/// The erases of each sector in the `wear` workload, on one scale.
pub fn wear(rows: &Rows) -> Result<String> {
    let mut panels = Vec::new();
    for (store, colour) in [(Norlog, BLUE), (Littlefs, RED), (Sequential, GREEN)] {
        panels.push((row(rows, "wear", store)?, colour));
    }
    let most = |row: &Row| row.get(Metric::Wear).unwrap_or(0.0) as u32;
    let top = panels.iter().map(|(row, _)| most(row)).max().unwrap_or(0) * 21 / 20;
    picture((960, 320), |area| {
        for (area, (row, colour)) in area.split_evenly((1, 3)).iter().zip(panels) {
            let title = format!("{}: at most {}", row.store.name(), most(row));
            let mut chart = ChartBuilder::on(area)
                .caption(title, (FONT, 19))
                .margin(12)
                .x_label_area_size(44)
                .y_label_area_size(52)
                .build_cartesian_2d(0..row.sectors.len() as u32, 0..top)?;
            chart
                .configure_mesh()
                .disable_x_mesh()
                .x_labels(7)
                .y_labels(6)
                .x_desc("sector")
                .y_desc("erases")
                .label_style((FONT, 15))
                .max_light_lines(1)
                .light_line_style(GRID)
                .bold_line_style(GRID)
                .draw()?;
            let bar = |(at, &erases)| Rectangle::new([(at, 0), (at + 1, erases)], colour.filled());
            chart.draw_series((0..).zip(&row.sectors).map(bar))?;
        }
        Ok(())
    })
}
