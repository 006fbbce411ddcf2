//! Seeded inputs, and runs of the protocols on them. The benchmark uses them too.

#[path = "../../../sets/tests/sets/random.rs"]
mod random;

pub use random::{Random, context};
use sketchdiff_party::{Context, Result, Traffic, run};
use sketchdiff_points::{
    Alignment, Gap, Metric, Outliers, Points, RobustIblt, Server, align_points, far_points,
};
use sketchdiff_sketches::{Settings, Sketch};

pub type Cloud = Vec<Vec<f64>>;

impl Random {
    pub fn uniform(&mut self) -> f64 {
        (self.word() >> 11) as f64 / (1u64 << 53) as f64
    }
}

/// Points that are uniform in a box of side 1,000, or bit strings under `hamming`, and a copy in
/// which the first `moved` are drawn afresh and each other one is `noise` from where it was.
#[derive(Debug, Clone, Copy)]
pub struct Scene {
    pub metric: Metric,
    pub points: usize,
    pub dimensions: usize,
    pub noise: f64,
    pub moved: usize,
}

impl Scene {
    /// The scene of the byte targets.
    pub const STANDARD: Self = Self {
        metric: Metric::L2,
        points: 50_000,
        dimensions: 8,
        noise: 0.01,
        moved: 50,
    };

    fn point(self, random: &mut Random) -> Vec<f64> {
        let coordinate = |_| match self.metric {
            Metric::Hamming => random.below(2) as f64,
            _ => 1000.0 * random.uniform(),
        };
        (0..self.dimensions).map(coordinate).collect()
    }

    fn jitter(self, random: &mut Random, point: &[f64]) -> Vec<f64> {
        let mut point = point.to_vec();
        if self.metric == Metric::Hamming {
            for _ in 0..self.noise as usize {
                let at = random.below(self.dimensions);
                point[at] = 1.0 - point[at];
            }
            return point;
        }
        let step: Vec<_> = point.iter().map(|_| random.uniform() - 0.5).collect();
        let length = distance(self.metric, &step, &vec![0.0; step.len()]);
        let moved = point.iter().zip(step);
        moved.map(|(x, dx)| x + dx * self.noise / length).collect()
    }

    pub fn clouds(self, seed: u64) -> (Cloud, Cloud) {
        let random = &mut Random(seed);
        let left: Cloud = (0..self.points).map(|_| self.point(random)).collect();
        let copy = |(row, point): (usize, &Vec<f64>)| match row < self.moved {
            true => self.point(random),
            false => self.jitter(random, point),
        };
        let right = left.iter().enumerate().map(copy).collect();
        (left, right)
    }
}

pub fn distance(metric: Metric, a: &[f64], b: &[f64]) -> f64 {
    let gaps = a.iter().zip(b).map(|(a, b)| (a - b).abs());
    match metric {
        Metric::L1 => gaps.sum(),
        Metric::L2 => gaps.map(|gap| gap * gap).sum::<f64>().sqrt(),
        _ => gaps.filter(|&gap| gap > 0.0).count() as f64,
    }
}

pub fn load(context: &Context, cloud: &[Vec<f64>]) -> Result<Points> {
    let mut points = Points::new(context);
    cloud.iter().try_for_each(|point| points.push(point))?;
    Ok(points)
}

pub fn cloud(points: &Points) -> Cloud {
    let rows = 0..points.len();
    rows.map(|row| points.get(row).collect()).collect()
}

pub fn far(seed: u64, (left, right): &(Cloud, Cloud), gap: Gap) -> Result<(Cloud, Traffic)> {
    let mut server = Server::new(load(&context(seed), right)?);
    let (found, traffic) = run(far_points(load(&context(seed), left)?, gap), &mut server)?;
    Ok((cloud(&found), traffic))
}

pub fn align(
    seed: u64,
    (left, right): &(Cloud, Cloud),
    metric: Metric,
    outliers: usize,
) -> Result<(Alignment, Traffic)> {
    let outliers = Outliers::new(metric, outliers as i64)?;
    let mut server = Server::new(load(&context(seed), right)?);
    run(
        align_points(load(&context(seed), left)?, outliers),
        &mut server,
    )
}

pub fn settings(seed: u64, metric: Metric, outliers: usize, near: f64, far: f64) -> Settings {
    Settings::new(outliers as i64, seed as i64)
        .with_option("metric", metric.name())
        .with_option("near", near)
        .with_option("far", far)
}

pub fn sketch(settings: &Settings, cloud: &[Vec<f64>]) -> Result<Sketch<RobustIblt>> {
    let mut sketch = Sketch::<RobustIblt>::new(settings)?;
    let scheme = sketch.scheme().expect("it has settings").clone();
    let (mut elements, mut carrier) = (Vec::new(), None);
    for point in cloud {
        let (held, element) = scheme.pack(point)?;
        carrier = Some(held);
        elements.extend(element);
    }
    if let Some(carrier) = carrier {
        sketch.add(carrier, &elements, 1, &|| ())?;
    }
    Ok(sketch)
}

/// The left's points once `alignment` is applied. Each dropped point must be one of them.
pub fn aligned(left: &Cloud, alignment: &Alignment) -> Cloud {
    let mut points = left.clone();
    for dropped in cloud(&alignment.dropped) {
        let at = points.iter().position(|point| *point == dropped);
        points.swap_remove(at.expect("a dropped point is the left's"));
    }
    points.extend(cloud(&alignment.added));
    points
}
