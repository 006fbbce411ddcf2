//! The figures and the plot of `docs/guides/points.md`. An argument picks the parts whose name has
//! it.

#[path = "../../../../../crates/points/tests/points/oracle.rs"]
#[expect(dead_code)]
mod oracle;
mod plot;
#[path = "../../../../../crates/points/tests/points/support.rs"]
mod support;

use cpu_time::ThreadTime;
use sketchdiff_party::{Traffic, run};
use sketchdiff_points::{Gap, Metric, Outliers, RobustIblt, Server, align_points, far_points};
use support::{Cloud, Scene, align, aligned, cloud, context, far, load, settings, sketch};

const FAR: f64 = 50.0;

fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

fn brought(scene: Scene, right: &Cloud, found: &Cloud) -> usize {
    let moved = right[..scene.moved].iter();
    moved.filter(|point| found.contains(point)).count()
}

/// The median kB of three runs of each protocol, and the share that alignment brings over.
fn noise() {
    let mut rows = Vec::new();
    println!("noise, far_points kB, round trips, align_points kB, round trips, brought over");
    for step in -16..=6 {
        let noise = 10f64.powf(f64::from(step) / 4.0);
        let scene = Scene {
            noise,
            ..Scene::STANDARD
        };
        let runs = [1, 2, 3].map(|seed| {
            let clouds = scene.clouds(seed);
            let (_, sieve) = far(seed, &clouds, Gap::new(Metric::L2, noise, FAR).unwrap()).unwrap();
            let (alignment, levels) = align(seed, &clouds, Metric::L2, scene.moved).unwrap();
            let kb = |traffic: Traffic| traffic.bytes() as f64 / 1e3;
            let added = brought(scene, &clouds.1, &cloud(&alignment.added)) as f64;
            [
                kb(sieve),
                sieve.round_trips as f64,
                kb(levels),
                levels.round_trips as f64,
                added,
            ]
        });
        let row: [f64; 5] = std::array::from_fn(|at| quantile(&mut runs.map(|run| run[at]), 0.5));
        println!("{noise:.4} {row:.0?}");
        rows.push(plot::Row {
            noise,
            far: row[0],
            align: row[2],
            brought: row[4],
        });
    }
    plot::draw(&rows).unwrap();
}

fn families() {
    println!("metric, dimensions, near / far, far_points kB, round trips, ms, copy kB");
    for (metric, dimensions, limit, bytes) in [
        (Metric::L1, 8, 100.0, 64),
        (Metric::L2, 384, 1000.0, 3072),
        (Metric::L1, 384, 1000.0, 3072),
        (Metric::Hamming, 4096, 1000.0, 512),
    ] {
        for ratio in [0.001, 0.02, 0.25] {
            let scene = Scene {
                metric,
                points: 5000,
                dimensions,
                noise: ratio * limit,
                moved: 10,
            };
            let (clouds, gap) = (
                scene.clouds(1),
                Gap::new(metric, scene.noise, limit).unwrap(),
            );
            let start = ThreadTime::now();
            let (found, traffic) = far(1, &clouds, gap).unwrap();
            assert_eq!(brought(scene, &clouds.1, &found), scene.moved);
            let (time, kb) = (start.elapsed().as_millis(), traffic.bytes() / 1000);
            let (name, trips) = (metric.name(), traffic.round_trips);
            println!(
                "{name} {dimensions} {ratio} {kb} {trips} {time} {}",
                5 * bytes
            );
        }
    }
}

fn scaling() {
    println!("points, protocol, kB, round trips, ms after loading, left's MB");
    for points in [100_000, 1_000_000] {
        let scene = Scene {
            points,
            noise: 0.001,
            ..Scene::STANDARD
        };
        let (left, right) = scene.clouds(1);
        for protocol in ["far_points", "align_points"] {
            let own = context(1);
            let loaded = load(&own, &left).unwrap();
            let server = &mut Server::new(load(&context(1), &right).unwrap());
            let start = ThreadTime::now();
            let (found, traffic) = if protocol == "far_points" {
                let gap = Gap::new(Metric::L2, scene.noise, 10.0).unwrap();
                run(far_points(loaded, gap), server).unwrap()
            } else {
                let outliers = Outliers::new(Metric::L2, 50).unwrap();
                let (alignment, traffic) = run(align_points(loaded, outliers), server).unwrap();
                (alignment.added, traffic)
            };
            let (time, memory) = (start.elapsed().as_millis(), own.peak_memory() / 1_000_000);
            assert_eq!(brought(scene, &right, &cloud(&found)), 50);
            let (kb, trips) = (traffic.bytes() / 1000, traffic.round_trips);
            println!("{points} {protocol} {kb} {trips} {time} {memory}");
        }
    }
}

/// The earth mover's distance reached, over the least that excluding the outliers leaves.
fn ratio() {
    println!(
        "metric, dimensions, noise: median, 95th percentile, worst; for none, live, compact, paper"
    );
    for (metric, dimensions, noise) in [
        (Metric::L2, 2, 0.1),
        (Metric::L2, 8, 1.0),
        (Metric::L2, 8, 20.0),
        (Metric::L2, 64, 1.0),
        (Metric::L1, 8, 1.0),
        (Metric::Hamming, 512, 1.0),
    ] {
        let scene = Scene {
            metric,
            points: 200,
            dimensions,
            noise,
            moved: 4,
        };
        let mut ratios = [const { Vec::new() }; 4];
        let mut worse = 0;
        for seed in 0..100 {
            let clouds = scene.clouds(seed);
            let (left, right) = &clouds;
            let live = align(seed, &clouds, metric, scene.moved).unwrap().0;
            let [compact, paper] = ["compact", "paper"].map(|sizing| {
                let settings = settings(seed, metric, scene.moved, noise, 1e4);
                let stored = sketch(&settings.with_option("sizing", sizing), right).unwrap();
                RobustIblt::align(&load(&context(seed), left).unwrap(), &stored).ok()
            });
            let best = oracle::earth_mover(metric, left, right, scene.moved);
            let before = oracle::earth_mover(metric, left, right, 0);
            ratios[0].push(before / best);
            for (ratios, alignment) in ratios[1..].iter_mut().zip([Some(live), compact, paper]) {
                if let Some(alignment) = alignment {
                    let after = oracle::earth_mover(metric, &aligned(left, &alignment), right, 0);
                    ratios.push(after / best);
                    worse += u32::from(after > before);
                }
            }
        }
        let failed = [2, 3].map(|at| 100 - ratios[at].len());
        let rows = ratios.map(|mut ratios| [0.5, 0.95, 1.0].map(|at| quantile(&mut ratios, at)));
        println!(
            "{} {dimensions} {noise} {rows:.2?}, {failed:?} sketches unread, {worse} made worse",
            metric.name()
        );
    }
}

fn failures() {
    const RUNS: u64 = 500;
    let scene = Scene {
        points: 10_000,
        moved: 10,
        ..Scene::STANDARD
    };
    let (mut missed, mut failed, mut short, mut unread) = (0, 0, 0, 0);
    for seed in 0..RUNS {
        let clouds = scene.clouds(seed);
        let whole = |found: &Cloud| brought(scene, &clouds.1, found) == scene.moved;
        let found = far(
            seed,
            &clouds,
            Gap::new(Metric::L2, scene.noise, 1.0).unwrap(),
        );
        missed += u32::from(!found.is_ok_and(|found| whole(&found.0)));
        match align(seed, &clouds, Metric::L2, scene.moved) {
            Ok((alignment, _)) => short += u32::from(!whole(&cloud(&alignment.added))),
            Err(_) => failed += 1,
        }
        let stored = sketch(&settings(seed, Metric::L2, 10, 0.01, FAR), &clouds.1).unwrap();
        let own = load(&context(seed), &clouds.0).unwrap();
        unread += u32::from(RobustIblt::align(&own, &stored).is_err());
    }
    println!("of {RUNS} runs: far_points failed or missed a point in {missed}");
    println!("align_points failed in {failed} and missed a point in {short}");
    println!("a stored sketch could not be read in {unread}");
}

fn stored() {
    let (left, right) = Scene::STANDARD.clouds(1);
    let start = ThreadTime::now();
    let stored = sketch(&settings(1, Metric::L2, 50, 0.01, FAR), &right).unwrap();
    let (built, kb) = (start.elapsed().as_millis(), stored.byte_length() / 1000);
    let alignment = RobustIblt::align(&load(&context(1), &left).unwrap(), &stored).unwrap();
    let added = cloud(&alignment.added);
    let error = |moved: &Vec<f64>| {
        let distances = added
            .iter()
            .map(|point| support::distance(Metric::L2, point, moved));
        distances.fold(f64::INFINITY, f64::min)
    };
    let mut errors: Vec<_> = right[..50].iter().map(error).collect();
    let errors = [0.5, 1.0].map(|at| quantile(&mut errors, at));
    println!(
        "{kb} kB, built in {built} ms, {} added, median and worst error {errors:.2?}",
        added.len()
    );
}

fn main() {
    let wanted = std::env::args().skip(1).find(|word| !word.starts_with('-'));
    let parts: [(&str, fn()); 6] = [
        ("noise", noise),
        ("families", families),
        ("scaling", scaling),
        ("ratio", ratio),
        ("failures", failures),
        ("stored", stored),
    ];
    for (name, part) in parts {
        if wanted.as_ref().is_none_or(|wanted| name.contains(wanted)) {
            println!("== {name}");
            part();
        }
    }
}
