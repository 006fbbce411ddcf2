//! The plot of time and bytes against the size of the difference.

use sketchdiff_plot::{Axis, Legend, Line, Panel};

use crate::contender::Contender;
use crate::measure::{Job, Measurement};

/// How many rows were changed, and each contender's result.
pub type Case = (u64, Vec<(Contender, Measurement)>);

/// Runs that were stopped or failed are left out. No change stands where one row would.
pub fn draw(cases: &[Case]) {
    let Some((_, first)) = cases.first() else {
        return;
    };
    let lines = |value: fn(&Measurement) -> f64| {
        let series = first.iter().enumerate().map(|(place, (contender, _))| {
            let results = cases.iter().map(|(changed, all)| (changed, &all[place].1));
            let points = results
                .filter(|(_, result)| result.finished() && value(result) > 0.0)
                .map(|(&changed, result)| (changed.max(1) as f64, value(result)));
            (contender.title().replace('`', ""), points.collect())
        });
        Line::each(&series.collect::<Vec<_>>())
    };
    let panel = |title: &str, y, lines, legend| Panel {
        title: title.to_owned(),
        x: Axis::log("rows changed").labelled(|rows| match rows {
            ..1.5 => "0".to_owned(),
            _ => scaled(rows, ""),
        }),
        y,
        lines,
        legend,
        rule: None,
    };
    let bytes = Axis::log("bytes").labelled(|bytes| scaled(bytes, "B"));
    let mut sent = lines(|result| result.bytes as f64);
    sent.retain(|line| !line.points.is_empty());
    let seconds = Axis::log("seconds").within(0.3..3000.0);
    let panels = [
        panel(
            "Time",
            seconds,
            lines(|result| result.seconds),
            Some(Legend::UpperLeft),
        ),
        panel("Traffic", bytes, sent, None),
    ];
    sketchdiff_plot::draw("diff", None, 2, &panels).expect("docs/plots is writable");
}

fn scaled(value: f64, unit: &str) -> String {
    let thousands = ((value.log10() + 0.01) / 3.0).clamp(0.0, 3.0) as usize;
    let prefix = ["", "k", "M", "G"][thousands];
    format!(
        "{:.0}{prefix}{unit}",
        value / 1000f64.powi(thousands as i32)
    )
}
