//! Bytes, round trips and time of each protocol, side by side.

use plotters::prelude::*;
use sketchdiff_sets::Protocol;
use std::error::Error;

const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 0, 0),
    RGBColor(213, 94, 0),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(0, 114, 178),
];
const MEASURES: [&str; 3] = [
    "kB sent and received",
    "round trips",
    "CPU ms, after loading",
];
const TRIPS: usize = 1;
const FONT: &str = "sans-serif";

/// For each protocol, each x with its measures. A run that failed is left out.
pub type Curves = [Vec<(f64, [f64; 3])>; 5];

fn label(value: &f64) -> String {
    // Ticks from 6 to 9 lie too close for their labels.
    let text = ((value * 100.0).round() / 100.0).to_string();
    let crowded = text
        .trim_start_matches(['0', '.'])
        .starts_with(['6', '7', '8', '9']);
    if crowded { String::new() } else { text }
}

/// Draws a row of panels for each of `rows`.
pub fn draw(
    path: &str,
    title: &str,
    x_name: &str,
    rows: &[(&str, Curves)],
) -> Result<(), Box<dyn Error>> {
    let page = SVGBackend::new(path, (1080, 40 + 300 * rows.len() as u32)).into_drawing_area();
    page.fill(&WHITE)?;
    let panels = page
        .titled(title, (FONT, 22))?
        .split_evenly((rows.len(), MEASURES.len()));
    for (at, panel) in panels.iter().enumerate() {
        let ((row_name, curves), measure) = (&rows[at / MEASURES.len()], at % MEASURES.len());
        let points = |curve: &[(f64, [f64; 3])]| {
            curve
                .iter()
                .map(|(x, all)| (*x, all[measure]))
                .collect::<Vec<_>>()
        };
        let all = points(&curves.concat());
        let range = |pick: fn(&(f64, f64)) -> f64, margin: f64| {
            let values = || all.iter().map(pick);
            (values().fold(f64::MAX, f64::min) / margin..values().fold(0.0, f64::max) * margin)
                .log_scale()
        };
        let y_range = match measure {
            TRIPS => (0.8..20.0).log_scale(),
            _ => range(|point| point.1, 1.3),
        };
        let mut chart = ChartBuilder::on(panel)
            .caption(format!("{row_name}: {}", MEASURES[measure]), (FONT, 16))
            .margin(10)
            .x_label_area_size(38)
            .y_label_area_size(48)
            .build_cartesian_2d(range(|point| point.0, 1.1), y_range)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(x_name)
            .label_style((FONT, 14))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1));
        mesh.x_label_formatter(&label)
            .y_label_formatter(&label)
            .draw()?;
        for (protocol, curve) in Protocol::ALL.into_iter().zip(curves) {
            let style = match protocol {
                Protocol::Auto => COLOURS[0].mix(0.25).stroke_width(7),
                _ => COLOURS[protocol as usize].stroke_width(2),
            };
            // Equal counts of round trips are drawn a little apart, or one line would hide the rest.
            let lift = if measure == TRIPS {
                1.0 + 0.04 * (protocol as usize % 4) as f64
            } else {
                1.0
            };
            let line = points(curve).into_iter().map(|(x, y)| (x, y * lift));
            let series = chart.draw_series(LineSeries::new(line, style))?;
            series
                .label(protocol.name())
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
        }
        if at == TRIPS {
            chart
                .configure_series_labels()
                .position(SeriesLabelPosition::UpperRight)
                .label_font((FONT, 14))
                .background_style(WHITE.mix(0.8))
                .draw()?;
        }
    }
    Ok(page.present()?)
}
