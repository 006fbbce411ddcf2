use crate::support::{Cloud, Scene, cloud, context, distance, load, settings, sketch};
use sketchdiff_party::{ErrorKind, Result};
use sketchdiff_points::{Metric, Reading, RobustIblt};
use sketchdiff_sketches::{Settings, Sign, Sketch};

fn read(settings: &Settings, first: &[Vec<f64>], second: &[Vec<f64>]) -> Result<Reading> {
    let mut difference = sketch(settings, first)?;
    difference.combine(&sketch(settings, second)?, Sign::Minus)?;
    RobustIblt::read(&context(0), &difference)
}

fn listed(reading: Result<Reading>) -> Vec<(Vec<f64>, i64)> {
    let listing = reading.unwrap().listed().unwrap();
    let mut rows: Vec<_> = listing
        .iter()
        .map(|(point, copies)| (point.to_vec(), copies))
        .collect();
    rows.sort_by(|a, b| a.partial_cmp(b).unwrap());
    rows
}

#[test]
fn equal_points_cancel_and_short_decimals_come_back_as_they_were() {
    let first = [vec![0.1, -2.5], vec![7.0, 7.0], vec![0.1, -2.5]];
    let second = [vec![7.0, 7.0], vec![1234.567, 0.0]];
    assert_eq!(
        listed(read(&Settings::new(2, 0), &first, &second)),
        [(vec![0.1, -2.5], 2), (vec![1234.567, 0.0], -1)]
    );
}

#[test]
fn values_that_share_a_key_are_averaged() {
    let points: Cloud = (0..6)
        .map(|row| vec![500.0 + 10.0 * f64::from(row)])
        .collect();
    let coarse = settings(0, Metric::L1, 2, 1000.0, 2000.0);
    assert_eq!(listed(read(&coarse, &points, &[])), [(vec![525.0], 6)]);
}

#[test]
fn one_message_brings_the_outliers_over() {
    for (metric, dimensions, noise) in [
        (Metric::L2, 8, 0.01),
        (Metric::L2, 30, 0.01),
        (Metric::L1, 3, 0.01),
        (Metric::Hamming, 2048, 1.0),
    ] {
        let points = if metric == Metric::Hamming { 300 } else { 3000 };
        let (left, right) = Scene {
            metric,
            points,
            dimensions,
            noise,
            moved: 10,
        }
        .clouds(1);
        let bytes = sketch(&settings(1, metric, 10, noise, 500.0), &right)
            .unwrap()
            .to_bytes();
        let stored = Sketch::<RobustIblt>::from_bytes(&bytes.unwrap()).unwrap();
        let alignment = RobustIblt::align(&load(&context(1), &left).unwrap(), &stored).unwrap();
        assert!(cloud(&alignment.dropped) == left[..10], "{metric:?}");
        let added = cloud(&alignment.added);
        assert_eq!(added.len(), 10);
        for moved in &right[..10] {
            assert!(
                added
                    .iter()
                    .any(|point| distance(metric, point, moved) < 100.0 * noise)
            );
        }
    }
}

#[test]
fn order_and_merging_do_not_change_the_bytes() {
    let (mut points, _) = Scene {
        points: 500,
        ..Scene::STANDARD
    }
    .clouds(2);
    let settings = settings(2, Metric::L2, 3, 0.1, 100.0);
    let whole = sketch(&settings, &points).unwrap();
    points.reverse();
    let mut merged = sketch(&settings, &points[..123]).unwrap();
    merged
        .combine(&sketch(&settings, &points[123..]).unwrap(), Sign::Plus)
        .unwrap();
    assert!(whole.to_bytes() == merged.to_bytes());
    assert_eq!(whole.describe()["points"], 500);
}

#[test]
fn too_large_a_difference_says_what_would_do() {
    let (left, right) = Scene {
        points: 1000,
        moved: 200,
        ..Scene::STANDARD
    }
    .clouds(3);
    let sized = |outliers| read(&settings(3, Metric::L2, outliers, 0.1, 10.0), &left, &right);
    let Ok(Reading::Overflow { needed, .. }) = sized(2) else {
        panic!("200 outliers fit a sketch for 2");
    };
    assert!(needed < 400);
    assert!(sized(needed as usize).unwrap().listed().is_ok());
    assert_eq!(
        sized(2).unwrap().listed().err().unwrap().kind(),
        ErrorKind::Exceeded
    );
}

#[test]
fn a_difference_that_only_a_coarse_level_hides_is_not_reported_as_none() {
    let coarse = settings(4, Metric::L1, 1, 1e-3, 1e9);
    let reading = read(&coarse, &vec![vec![0.0]; 100], &vec![vec![5.0]; 100]);
    assert!(matches!(reading, Ok(Reading::Overflow { .. })));
}

#[test]
fn the_papers_sizing_has_its_cells_levels_and_load() {
    let scene = Scene {
        points: 1000,
        moved: 5,
        ..Scene::STANDARD
    };
    let ((left, right), compact) = (scene.clouds(5), settings(5, Metric::L2, 5, 0.25, 256.0));
    let papers = compact.clone().with_option("sizing", "paper");
    let mut stored = sketch(&papers, &right).unwrap();
    // log₂(D₂ / D₁) + 1 tables of 4q²k cells.
    assert_eq!(stored.words().unwrap().len(), 11 * (4 * 9 * 5) * (3 + 8));
    assert!(listed(read(&papers, &left, &right)).len() <= 4 * 5);
    let alignment = RobustIblt::align(&load(&context(5), &left).unwrap(), &stored).unwrap();
    assert!(cloud(&alignment.dropped) == left[..5]);
    let error = stored
        .combine(&sketch(&compact, &left).unwrap(), Sign::Minus)
        .unwrap_err();
    assert!(error.to_string().contains("sizing"), "{error}");
}

#[test]
fn narrow_sums_hold_embeddings_in_fewer_bytes_than_they_take() {
    let unit = |point: &Vec<f64>| {
        let length = distance(Metric::L2, point, &[500.0; 385]);
        point.iter().map(|x| (x - 500.0) / length).collect()
    };
    let scene = Scene {
        points: 1000,
        dimensions: 385,
        noise: 1.0,
        moved: 5,
        ..Scene::STANDARD
    };
    let (left, right) = scene.clouds(6);
    let [left, right]: [Cloud; 2] = [left, right].map(|side| side.iter().map(unit).collect());
    let narrow = settings(6, Metric::L2, 5, 0.01, 0.2)
        .with_option("range", [-1, 1])
        .with_option("bits", 16);
    let bytes = sketch(&narrow, &right).unwrap().to_bytes().unwrap();
    assert!(bytes.len() < 1000 * 385 * 4 / 3);
    let stored = Sketch::<RobustIblt>::from_bytes(&bytes).unwrap();
    let alignment = RobustIblt::align(&load(&context(6), &left).unwrap(), &stored).unwrap();
    assert!(cloud(&alignment.dropped) == left[..5]);
    for moved in &right[..5] {
        let is_close = |point: &Vec<f64>| distance(Metric::L2, point, moved) < 0.03;
        assert!(cloud(&alignment.added).iter().any(is_close));
    }

    let ends = vec![1.0, -1.0, -1.0, 1.0, -0.5];
    assert_eq!(
        listed(read(&narrow, &[], &vec![ends.clone(); 7])),
        [(ends.clone(), -7)]
    );
    let error = read(&narrow, &vec![ends; 8], &[]).err().unwrap();
    assert!(error.to_string().contains("16 bits hold 7"), "{error}");
}

#[test]
fn values_stay_within_the_range() {
    // Half of all coordinates are at an end of the range, where any error would show.
    let clip =
        |point: &Vec<f64>| -> Vec<f64> { point.iter().map(|x| x.clamp(250.0, 750.0)).collect() };
    let scene = Scene {
        points: 1000,
        noise: 0.1,
        moved: 10,
        ..Scene::STANDARD
    };
    let (left, right) = scene.clouds(7);
    let [left, right]: [Cloud; 2] = [left, right].map(|side| side.iter().map(clip).collect());
    let is_within = |point: &Vec<f64>| clip(point) == *point;
    let plain = settings(7, Metric::L2, 10, 0.1, 1000.0);
    assert!(
        !listed(read(&plain, &left, &right))
            .iter()
            .all(|row| is_within(&row.0))
    );
    let stored = sketch(&plain, &right).unwrap();
    let alignment = RobustIblt::align(&load(&context(7), &left).unwrap(), &stored).unwrap();
    assert_eq!(
        cloud(&alignment.added)
            .iter()
            .filter(|point| is_within(point))
            .count(),
        10
    );
    let ranged = plain.with_option("range", [250, 750]);
    assert!(
        listed(read(&ranged, &left, &right))
            .iter()
            .all(|row| is_within(&row.0))
    );
}

#[test]
fn bad_settings_and_points_are_named() {
    let with = |name, value: serde_json::Value| Settings::new(1, 0).with_option(name, value);
    for (settings, point, words) in [
        (Settings::new(0, 0), 1.0, "outliers must be"),
        (with("metric", "cosine".into()), 1.0, "metric must be"),
        (with("near", "x".into()), 1.0, "near must be a number"),
        (with("near", 1e7.into()), 1.0, "near must be below far"),
        (with("near", 1e-100.into()), 1.0, "64 levels"),
        (Settings::new(1_000_000, 0), 1.0, "the limit is"),
        (with("sizing", "tight".into()), 1.0, "sizing must be"),
        (with("bits", 32.into()), 1.0, "bits must be 64 or 16"),
        (with("bits", 16.into()), 1.0, "need the option range"),
        (with("range", 1.into()), 1.0, "range must be two numbers"),
        (with("range", [2, 2].into()), 2.0, "range must ascend"),
        (
            with("range", [2, 3].into()),
            1.0,
            "outside the sketch's range",
        ),
        (Settings::new(1, 0), f64::NAN, "NaN"),
        (
            Settings::new(1, 0),
            1e12,
            "too large for a sketch whose near",
        ),
    ] {
        let error = sketch(&settings, &[vec![point]]).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    let error = read(&Settings::new(1, 0), &[vec![1.0]], &[vec![1.0, 2.0]])
        .err()
        .unwrap();
    assert!(
        error.to_string().contains("point of 2 dimensions"),
        "{error}"
    );
}
