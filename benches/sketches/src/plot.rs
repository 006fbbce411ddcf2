//! The plots in `docs/plots`.

use crate::Outcome;
use plotters::coord::Shift;
use plotters::prelude::*;

/// A name, and points to join.
pub type Series = (String, Vec<(f64, f64)>);

const FONT: (&str, u32) = ("sans-serif", 17);
const TITLE: (&str, u32) = ("sans-serif", 21);
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(90, 90, 90),
];
const GRID: RGBColor = RGBColor(228, 228, 228);

fn draw(
    file: &str,
    size: (u32, u32),
    contents: impl FnOnce(&DrawingArea<SVGBackend, Shift>) -> Outcome,
) -> Outcome {
    let path = format!("{}/../../docs/plots/{file}", env!("CARGO_MANIFEST_DIR"));
    let area = SVGBackend::new(&path, size).into_drawing_area();
    area.fill(&WHITE)?;
    contents(&area)?;
    Ok(area.present()?)
}

fn frame<'a, 'b, 'c>(
    area: &'a DrawingArea<SVGBackend<'c>, Shift>,
    title: &str,
) -> ChartBuilder<'a, 'b, SVGBackend<'c>> {
    let mut builder = ChartBuilder::on(area);
    builder.caption(title, TITLE).margin(12).margin_right(36);
    builder.x_label_area_size(48).y_label_area_size(62);
    builder
}

fn lines<'a, 'b: 'a, X: Ranged<ValueType = f64>, Y: Ranged<ValueType = f64>>(
    chart: &mut ChartContext<'a, SVGBackend<'b>, Cartesian2d<X, Y>>,
    all: &[Series],
    legend: SeriesLabelPosition,
) -> Outcome {
    for ((name, points), colour) in all.iter().zip(COLOURS) {
        let style = colour.stroke_width(2);
        let line = chart.draw_series(LineSeries::new(points.iter().copied(), style))?;
        line.label(name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    let mut labels = chart.configure_series_labels();
    labels
        .position(legend)
        .label_font(FONT)
        .background_style(WHITE)
        .border_style(GRID);
    Ok(labels.draw()?)
}

pub fn bytes(all: &[Series]) -> Outcome {
    draw("bytes.svg", (800, 460), |area| {
        let sizes = (7f64..140.0)
            .log_scale()
            .with_key_points(vec![8.0, 10.0, 15.0, 20.0, 30.0, 50.0, 100.0]);
        let mut chart = frame(area, "Size against difference")
            .build_cartesian_2d((10f64..1e6).log_scale(), sizes)?;
        let whole = |number: &f64| format!("{number:.0}");
        chart
            .configure_mesh()
            .label_style(FONT)
            .bold_line_style(GRID)
            .light_line_style(TRANSPARENT)
            .x_desc("capacity, in differences")
            .y_desc("bytes a bigint difference")
            .x_label_formatter(&whole)
            .y_label_formatter(&whole)
            .draw()?;
        lines(&mut chart, all, SeriesLabelPosition::UpperRight)
    })
}

/// One panel for each sketch, with a line at its threshold.
pub fn failures(panels: [(&[Series], f64); 2]) -> Outcome {
    draw("failures.svg", (800, 720), |area| {
        for (area, (all, threshold)) in area.split_evenly((2, 1)).iter().zip(panels) {
            let title = format!("Failure rate against load, with the threshold at {threshold}");
            let mut chart = frame(area, &title).build_cartesian_2d(0.69..0.88, 0.0..1.0)?;
            chart
                .configure_mesh()
                .label_style(FONT)
                .bold_line_style(GRID)
                .light_line_style(TRANSPARENT)
                .x_desc("differences a cell")
                .y_desc("decodes that fail")
                .y_labels(6)
                .x_label_formatter(&|load| format!("{load:.2}"))
                .y_label_formatter(&|rate| format!("{:.0}%", 100.0 * rate))
                .draw()?;
            chart.draw_series(DashedLineSeries::new(
                [(threshold, 0.0), (threshold, 1.0)],
                5,
                4,
                BLACK.into(),
            ))?;
            lines(&mut chart, all, SeriesLabelPosition::UpperLeft)?;
        }
        Ok(())
    })
}
