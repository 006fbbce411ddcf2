//! Bytes, round trips and time of each protocol, side by side.

use sketchdiff_plot::{Axis, Colour, Legend, Line, Outcome, Panel};
use sketchdiff_sets::Protocol;

const COLOURS: [Colour; 5] = [
    Colour::Grey,
    Colour::Red,
    Colour::Orange,
    Colour::Green,
    Colour::Blue,
];
const MEASURES: [&str; 3] = [
    "kB sent and received",
    "round trips",
    "CPU ms, after loading",
];
const TRIPS: usize = 1;

/// For each protocol, each x with its measures. A run that failed is left out.
pub type Curves = [Vec<(f64, [f64; 3])>; 5];

fn line(protocol: Protocol, curves: &Curves, measure: usize) -> Line {
    let at = protocol as usize;
    // Equal counts of round trips are drawn a little apart, or one line would hide the rest.
    let lift = match measure {
        TRIPS => 1.0 + 0.04 * (at % 4) as f64,
        _ => 1.0,
    };
    let points = curves[at].iter().map(|(x, all)| (*x, all[measure] * lift));
    Line {
        is_faint: protocol == Protocol::Auto,
        ..Line::new(protocol.name(), COLOURS[at], points)
    }
}

/// Draws a row of panels for each of `rows`.
pub fn draw(name: &str, title: &str, x_name: &str, rows: &[(&str, Curves)]) -> Outcome {
    let mut panels = Vec::new();
    for (row_name, curves) in rows {
        for (measure, measure_name) in MEASURES.into_iter().enumerate() {
            panels.push(Panel {
                title: format!("{row_name}: {measure_name}"),
                x: Axis::log(x_name),
                y: match measure {
                    TRIPS => Axis::log("").within(0.8..20.0),
                    _ => Axis::log(""),
                },
                lines: Protocol::ALL
                    .map(|protocol| line(protocol, curves, measure))
                    .into(),
                legend: (panels.len() == TRIPS).then_some(Legend::UpperRight),
                rule: None,
            });
        }
    }
    sketchdiff_plot::draw(name, Some(title), MEASURES.len(), &panels)
}
