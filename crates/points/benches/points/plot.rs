//! Bytes against noise.

use plotters::prelude::*;
use std::error::Error;

const FONT: &str = "sans-serif";
const COPY_KB: f64 = 3200.0;
const BLUE: RGBColor = RGBColor(0, 114, 178);
const ORANGE: RGBColor = RGBColor(213, 94, 0);
const GREY: RGBColor = RGBColor(110, 110, 110);

pub struct Row {
    pub noise: f64,
    pub far: f64,
    pub align: f64,
    /// The moved points that `align_points` brought over.
    pub brought: f64,
}

pub fn draw(path: &str, rows: &[Row]) -> Result<(), Box<dyn Error>> {
    let page = SVGBackend::new(path, (760, 440)).into_drawing_area();
    page.fill(&WHITE)?;
    let noises = rows[0].noise..rows[rows.len() - 1].noise;
    let mut chart = ChartBuilder::on(&page)
        .caption(
            "50,000 points in 8 dimensions, 50 of them moved; far = 50",
            (FONT, 20),
        )
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(64)
        .build_cartesian_2d(noises.log_scale(), (5.0..6000.0).log_scale())?;
    let plain = |value: &f64| format!("{}", (value * 1e6).round() / 1e6);
    chart
        .configure_mesh()
        .x_desc("noise: the distance by which every other point has moved")
        .y_desc("kB sent and received")
        .x_label_formatter(&plain)
        .y_label_formatter(&plain)
        .label_style((FONT, 15))
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .draw()?;

    let whole = rows.iter().take_while(|row| row.brought == 50.0).count();
    let curve = |rows: &[Row], kb: fn(&Row) -> f64| {
        rows.iter()
            .map(|row| (row.noise, kb(row)))
            .collect::<Vec<_>>()
    };
    let partial = &rows[whole.saturating_sub(1)..];
    for (name, colour, line) in [
        (
            "copying the points",
            GREY.mix(1.0),
            curve(rows, |_| COPY_KB),
        ),
        ("far_points", BLUE.mix(1.0), curve(rows, |row| row.far)),
        (
            "align_points, all 50 found",
            ORANGE.mix(1.0),
            curve(&rows[..whole], |row| row.align),
        ),
        (
            "align_points, fewer found",
            ORANGE.mix(0.3),
            curve(partial, |row| row.align),
        ),
    ] {
        let style = colour.stroke_width(3);
        let series = chart.draw_series(LineSeries::new(line, style))?;
        let sample = move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style);
        series.label(name).legend(sample);
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::Coordinate(16, 46))
        .label_font((FONT, 15))
        .background_style(WHITE)
        .draw()?;
    Ok(page.present()?)
}
