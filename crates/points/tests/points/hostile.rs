//! Damaged messages and tight memory give errors, never panics.

use crate::support::{Random, Scene, context, load, settings, sketch};
use sketchdiff_party::{Context, ErrorKind, Responder, Result, run};
use sketchdiff_points::{Gap, Metric, Outliers, RobustIblt, Server, align_points, far_points};
use sketchdiff_sketches::Carrier;
use sketchdiff_sketches::hash::Key;

fn damage(random: &mut Random, message: &mut Vec<u8>) {
    let within = [message.len(), message.len().min(24)][random.below(2)];
    let at = random.below(within);
    match random.below(4) {
        _ if message.is_empty() => message.push(1),
        0 => message.truncate(at),
        1 => message.insert(at, 0xff),
        _ => message[at] = random.below(256) as u8,
    }
}

/// Runs one of the protocols, with `tamper` between the sides. It sees every message.
fn relay(seed: u64, memory: usize, mut tamper: impl FnMut(&mut Vec<u8>)) -> Result<()> {
    let (points, dimensions, noise) =
        [(1500, 4, 0.01), (1500, 4, 1.0), (40, 70, 4.0)][seed as usize % 3];
    let scene = Scene {
        points,
        dimensions,
        noise,
        moved: 3,
        metric: Metric::L2,
    };
    let (left, right) = scene.clouds(seed);
    let context = || Context::new(Key([seed, 0]), memory, &|| ());
    let (left, mut server) = (
        load(&context(), &left)?,
        Server::new(load(&context(), &right)?),
    );
    let mut wire = |request: &[u8]| {
        let mut request = request.to_vec();
        tamper(&mut request);
        let mut reply = server.answer(&request)?;
        tamper(&mut reply);
        Ok(reply)
    };
    match seed % 2 {
        0 => run(
            far_points(left, Gap::new(Metric::L2, noise, 20.0)?),
            &mut wire,
        )
        .map(drop),
        _ => run(align_points(left, Outliers::new(Metric::L2, 1)?), &mut wire).map(drop),
    }
}

#[test]
fn a_damaged_message_never_panics() {
    let mut refused = 0;
    for seed in 0..1200 {
        let random = &mut Random(seed);
        let (target, mut seen) = (random.below(24), 0);
        let tamper = |message: &mut Vec<u8>| {
            if seen == target {
                damage(random, message);
            }
            seen += 1;
        };
        refused += usize::from(relay(seed, 8 << 20, tamper).is_err());
    }
    assert!(refused > 400, "{refused}");
}

#[test]
fn too_little_memory_is_an_error() {
    for seed in 0..6 {
        let results: Vec<_> = (20..46)
            .map(|half| relay(seed, 2f64.powf(f64::from(half) / 2.0) as usize, |_| ()))
            .collect();
        assert!(results[0].is_err() && results[results.len() - 1].is_ok());
        for error in results.iter().filter_map(|result| result.as_ref().err()) {
            assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
        }
    }
}

#[test]
fn a_forged_sketch_never_panics() {
    let scene = Scene {
        points: 6,
        dimensions: 2,
        moved: 2,
        ..Scene::STANDARD
    };
    let mut refused = 0;
    for seed in 0..1000 {
        let (random, (left, right)) = (&mut Random(seed), scene.clouds(seed));
        let mut forged = sketch(&settings(seed, Metric::L2, 2, 1.0, 2.0), &right).unwrap();
        let (_, words) = forged.open(Carrier::Point(2)).unwrap();
        for _ in 0..=random.below(4) {
            let at = random.below(words.len());
            words[at] = [1 << 63, u64::MAX, (1 << 61) - 1, 1][random.below(4)];
        }
        let read =
            sketchdiff_sketches::Sketch::<RobustIblt>::from_bytes(&forged.to_bytes().unwrap());
        let own = load(&context(seed), &left).unwrap();
        refused += usize::from(read.map_or(true, |read| RobustIblt::align(&own, &read).is_err()));
    }
    assert!(refused > 400, "{refused}");
}
