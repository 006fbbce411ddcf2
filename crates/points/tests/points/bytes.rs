//! Neither protocol sends much more than the right's points would take.

use crate::support::{Cloud, Random, Scene, align, cloud, context, far, load};
use sketchdiff_party::{Responder, Traffic, run};
use sketchdiff_points::{Gap, Metric, Outliers, Server, align_points, far_points};

fn both(
    seed: u64,
    clouds: &(Cloud, Cloud),
    gap: Gap,
    metric: Metric,
    outliers: usize,
) -> [Traffic; 2] {
    [
        far(seed, clouds, gap).unwrap().1,
        align(seed, clouds, metric, outliers).unwrap().1,
    ]
}

/// With each coordinate rounded to so many decimal places.
fn rounded((mut left, mut right): (Cloud, Cloud), places: i32) -> (Cloud, Cloud) {
    let all = left.iter_mut().chain(&mut right).flatten();
    all.for_each(|x| *x = (*x * 10f64.powi(places)).round() / 10f64.powi(places));
    (left, right)
}

#[test]
fn equal_sides_take_one_fingerprint() {
    for (points, dimensions) in [(100, 1), (20_000, 2), (300, 400)] {
        let left = Scene {
            points,
            dimensions,
            ..Scene::STANDARD
        }
        .clouds(1)
        .0;
        let clouds = (left.iter().rev().cloned().collect(), left);
        let gap = Gap::new(Metric::L2, 1.0, 4.0).unwrap();
        for traffic in both(1, &clouds, gap, Metric::L2, 1000) {
            assert!(
                traffic.round_trips == 2 && traffic.bytes() < 100,
                "{traffic:?}"
            );
        }
    }
}

#[test]
fn the_least_difference_changes_the_fingerprint() {
    let mut left = Scene {
        points: 300,
        ..Scene::STANDARD
    }
    .clouds(2)
    .0;
    left.extend_from_within(..2);
    let (mut nudged, mut recounted) = (left.clone(), left.clone());
    nudged[7][7] = nudged[7][7].next_up();
    recounted[0] = left[1].clone();
    for right in [nudged, recounted] {
        let (alignment, _) = align(2, &(left.clone(), right), Metric::L2, 1).unwrap();
        assert_eq!(alignment.added.len(), 1);
    }
}

#[test]
fn no_run_takes_much_more_than_a_copy() {
    for seed in 0..120 {
        let random = &mut Random(seed);
        let (metric, dimensions) = (Metric::ALL[random.below(3)], 1 << random.below(8));
        let points = 1 + random.below((40_000 / dimensions).min(8000));
        let scene = Scene {
            metric,
            points,
            dimensions,
            noise: 1e-3 * 1e5f64.powf(random.uniform()),
            moved: (points as f64 * random.uniform().powi(4)) as usize,
        };
        let clouds = rounded(scene.clouds(seed), [0, 2, 12][random.below(3)]);
        let limit = 1e-2 * 1e4f64.powf(random.uniform());
        let gap = Gap::new(metric, limit * random.uniform().powi(3), limit).unwrap();
        let copy = far(seed, &(Vec::new(), clouds.1.clone()), gap)
            .unwrap()
            .1
            .bytes();
        for traffic in both(seed, &clouds, gap, metric, 1 << random.below(8)) {
            assert!(
                traffic.bytes() < copy * 13 / 10 + 4096,
                "{scene:?} {gap:?}: {traffic:?} for {copy}"
            );
        }
    }
}

#[test]
fn short_decimals_are_copied_exactly_in_fewer_bytes_than_their_text() {
    let gap = Gap::new(Metric::L2, 0.0, 1.0).unwrap();
    let narrowings: [fn(f64) -> f64; 2] = [|x| x, |x| f64::from(x as f32)];
    for narrow in narrowings {
        let mut right = rounded(
            Scene {
                points: 200,
                ..Scene::STANDARD
            }
            .clouds(3),
            1,
        )
        .1;
        right.push(vec![
            0.0,
            -0.1,
            1.0 / 3.0,
            1e-14,
            -1e-30,
            1e30,
            -17e12,
            5e-324,
        ]);
        right.iter_mut().flatten().for_each(|x| *x = narrow(*x));
        let clouds = (Vec::new(), right);
        let (found, traffic) = far(3, &clouds, gap).unwrap();
        assert!(found == clouds.1);
        assert!(traffic.bytes() < 200 * 8 * 7 / 2, "{traffic:?}");
    }
}

/// A right side that answers as release 0.1.0 does, which reads no cells as one.
fn released(seed: u64, points: &Cloud) -> impl Responder {
    let mut server = Server::new(load(&context(seed), points).unwrap());
    move |request: &[u8]| match request {
        [8, 2, 0xe8, 7, 0, 0, unit @ ..] => server.answer(&[&request[..5], &[1], unit].concat()),
        _ => server.answer(request),
    }
}

#[test]
fn the_first_release_serves_as_the_right_side() {
    for moved in [0, 3] {
        let scene = Scene {
            points: 400,
            noise: 0.0,
            moved,
            ..Scene::STANDARD
        };
        let (left, right) = rounded(scene.clouds(4), 1);
        let own = || load(&context(4), &left).unwrap();
        let search = far_points(own(), Gap::new(Metric::L2, 0.0, 1.0).unwrap());
        let (found, traffic) = run(search, &mut released(4, &right)).unwrap();
        assert_eq!(cloud(&found), right[..moved]);
        assert_eq!(traffic.round_trips == 2, moved == 0);
        let alignment = align_points(own(), Outliers::new(Metric::L2, 100).unwrap());
        let (alignment, _) = run(alignment, &mut released(4, &right)).unwrap();
        assert_eq!(cloud(&alignment.added), right[..moved]);
    }
}
