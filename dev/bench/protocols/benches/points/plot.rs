//! Bytes against noise.

use sketchdiff_plot::{Axis, Colour, Legend, Line, Outcome, Panel};

const COPY_KB: f64 = 3200.0;

pub struct Row {
    pub noise: f64,
    pub far: f64,
    pub align: f64,
    /// The moved points that `align_points` brought over.
    pub brought: f64,
}

pub fn draw(rows: &[Row]) -> Outcome {
    let line = |name, colour, rows: &[Row], kb: fn(&Row) -> f64| {
        Line::new(name, colour, rows.iter().map(|row| (row.noise, kb(row))))
    };
    let whole = rows.iter().take_while(|row| row.brought == 50.0).count();
    let (all, fewer) = (&rows[..whole], &rows[whole.saturating_sub(1)..]);
    let panel = Panel {
        title: "50,000 points in 8 dimensions, 50 of them moved; far = 50".to_owned(),
        x: Axis::log("noise: the distance by which every other point has moved"),
        y: Axis::log("kB sent and received").within(5.0..6000.0),
        lines: vec![
            line("copying the points", Colour::Grey, rows, |_| COPY_KB),
            line("far_points", Colour::Blue, rows, |row| row.far),
            line("align_points, all 50 found", Colour::Red, all, |row| {
                row.align
            }),
            Line {
                is_faint: true,
                ..line("align_points, fewer found", Colour::Red, fewer, |row| {
                    row.align
                })
            },
        ],
        legend: Some(Legend::Coordinate(16, 46)),
        rule: None,
    };
    sketchdiff_plot::draw("points-noise", None, 1, &[panel])
}
