//! The line plots in `docs/plots`.

mod axis;

pub use axis::Axis;
pub use plotters::chart::SeriesLabelPosition as Legend;

use plotters::coord::Shift;
use plotters::prelude::*;

pub type Outcome = Result<(), Box<dyn std::error::Error>>;

const FONT: &str = "sans-serif";
const GRID: RGBColor = RGBColor(228, 228, 228);

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
#[derive(Debug, Clone, Copy)]
pub enum Colour {
    Blue = 0x0072b2,
    Red = 0xd55e00,
    Green = 0x009e73,
    Pink = 0xcc79a7,
    Grey = 0x5a5a5a,
    Orange = 0xe69f00,
}

impl Colour {
    pub const ALL: [Self; 6] = [
        Self::Blue,
        Self::Red,
        Self::Green,
        Self::Pink,
        Self::Grey,
        Self::Orange,
    ];
}

pub struct Line {
    pub name: String,
    pub colour: Colour,
    /// Wide and pale, so that other lines show on top of it.
    pub is_faint: bool,
    pub points: Vec<(f64, f64)>,
}

impl Line {
    pub fn new(name: &str, colour: Colour, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self {
            name: name.to_owned(),
            colour,
            is_faint: false,
            points: points.into_iter().collect(),
        }
    }

    /// A line for each name and its points, in the colours' order.
    pub fn each(series: &[(String, Vec<(f64, f64)>)]) -> Vec<Self> {
        let coloured = series.iter().zip(Colour::ALL.into_iter().cycle());
        let line = |((name, points), colour): (&(String, Vec<_>), _)| {
            Self::new(name, colour, points.clone())
        };
        coloured.map(line).collect()
    }

    fn style(&self) -> ShapeStyle {
        let [_, red, green, blue] = (self.colour as u32).to_be_bytes();
        let (opacity, width) = if self.is_faint { (0.3, 6) } else { (1.0, 2) };
        RGBColor(red, green, blue).mix(opacity).stroke_width(width)
    }
}

pub struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub lines: Vec<Line>,
    pub legend: Option<Legend>,
    /// Where a dashed upright line stands.
    pub rule: Option<f64>,
}

impl Panel {
    fn draw(&self, area: &DrawingArea<SVGBackend, Shift>) -> Outcome {
        let is_narrow = area.dim_in_pixel().0 < 500;
        let (size, x_ticks) = if is_narrow { (14, 8) } else { (17, 10) };
        let points = || self.lines.iter().flat_map(|line| &line.points);
        let x = self.x.fitted(points().map(|point| point.0));
        let y = self.y.fitted(points().map(|point| point.1));
        let heights = y.range();
        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, (FONT, size + 3))
            .margin(10)
            .margin_right(2 * size)
            .x_label_area_size(3 * size)
            .y_label_area_size(4 * size)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .x_labels(x_ticks)
            .y_labels(10)
            .label_style((FONT, size))
            .bold_line_style(GRID)
            .light_line_style(TRANSPARENT)
            .x_desc(&self.x.name)
            .y_desc(&self.y.name)
            .draw()?;
        if let Some(x) = self.rule {
            let ends = [(x, heights.start), (x, heights.end)];
            chart.draw_series(DashedLineSeries::new(ends, 5, 4, BLACK.into()))?;
        }
        for line in &self.lines {
            let style = line.style();
            if let [alone] = line.points[..] {
                chart.draw_series([Circle::new(alone, 4, style.filled())])?;
            }
            let drawn = chart.draw_series(LineSeries::new(line.points.clone(), style))?;
            let sample = move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style);
            drawn.label(&line.name).legend(sample);
        }
        if let Some(legend) = &self.legend {
            chart
                .configure_series_labels()
                .position(legend.clone())
                .label_font((FONT, size))
                .background_style(WHITE)
                .border_style(GRID)
                .draw()?;
        }
        Ok(())
    }
}

/// Writes `docs/plots/{name}.svg`, with the panels in rows of `columns`.
pub fn draw(name: &str, title: Option<&str>, columns: usize, panels: &[Panel]) -> Outcome {
    let path = format!("{}/../../docs/plots/{name}.svg", env!("CARGO_MANIFEST_DIR"));
    let rows = panels.len().div_ceil(columns);
    let width = (360 * columns as u32).max(800);
    let height = 120 + 300 * rows as u32;
    let page = SVGBackend::new(&path, (width, height)).into_drawing_area();
    page.fill(&WHITE)?;
    let body = title.map_or(Ok(page.clone()), |title| page.titled(title, (FONT, 22)))?;
    for (panel, area) in panels.iter().zip(body.split_evenly((rows, columns))) {
        panel.draw(&area)?;
    }
    Ok(page.present()?)
}
