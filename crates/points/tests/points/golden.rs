//! Stored bytes and the right side's replies must never change, on any machine.

use crate::support::{Scene, context, load, settings, sketch};
use sketchdiff_party::Responder;
use sketchdiff_points::{Metric, Server};
use sketchdiff_sketches::hash::Key;

fn digest(bytes: &[u8]) -> String {
    format!("{} {:032x}", bytes.len(), Key([0, 0]).hash(bytes))
}

fn points(metric: Metric, dimensions: usize) -> Vec<Vec<f64>> {
    Scene {
        metric,
        points: 200,
        dimensions,
        ..Scene::STANDARD
    }
    .clouds(1)
    .0
}

#[test]
fn the_bytes_are_those_of_the_first_release() {
    let mut lines = Vec::new();
    for (metric, dimensions) in [
        (Metric::L1, 3),
        (Metric::L2, 3),
        (Metric::L2, 21),
        (Metric::Hamming, 70),
    ] {
        let stored = sketch(
            &settings(5, metric, 2, 1.0, 900.0),
            &points(metric, dimensions),
        );
        let bytes = stored.unwrap().to_bytes().unwrap();
        lines.push(format!(
            "sketch {} {dimensions} {}",
            metric.name(),
            digest(&bytes)
        ));
    }
    let mut server = Server::new(load(&context(1), &points(Metric::L2, 21)).unwrap());
    let mut open = context(1).writer();
    context(1).greet(1, open.u8(1));
    let open = open.finish().unwrap();
    for request in [
        "0200",                           // all points
        "0300000100000000000000594028",   // a round on a grid of width 100
        "030001010100000000000059400340", // on three projections
        "03000220020540",                 // of 32 entries, each a sample of five
        "0700f0078004",                   // the gauge of level 8
        "0801f007000a000000000000f03f",   // a table of that level
    ] {
        server.answer(&open).unwrap();
        let reply = server.answer(&hex::decode(request).unwrap()).unwrap();
        lines.push(format!("reply {request} {}", digest(&reply)));
    }
    assert_eq!(lines.join("\n"), include_str!("golden.txt").trim_end());
}
