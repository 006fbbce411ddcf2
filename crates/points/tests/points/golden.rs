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
fn the_bytes_of_later_options_and_replies_are_pinned_too() {
    let tenths = |point: &Vec<f64>| point.iter().map(|x| (x * 10.0).round() / 10.0).collect();
    let points: Vec<_> = points(Metric::L2, 21).iter().map(tenths).collect();
    let plain = settings(5, Metric::L2, 2, 1.0, 900.0);
    let ranged = plain.clone().with_option("range", [-1, 1000]);
    let options = [
        plain.with_option("sizing", "paper"),
        ranged.with_option("bits", 16),
    ];
    let stored = options.map(|settings| sketch(&settings, &points).unwrap().to_bytes().unwrap());
    let mut server = Server::new(load(&context(1), &points).unwrap());
    let mut open = context(1).writer();
    context(1).greet(1, open.u8(1));
    server.answer(&open.finish().unwrap()).unwrap();
    // The fingerprint, then all points as decimals.
    let replies = ["0802e80700000000000000000000", "0200"]
        .map(|request| server.answer(&hex::decode(request).unwrap()).unwrap());
    let lines = Vec::from_iter(stored.iter().chain(&replies).map(|bytes| digest(bytes)));
    assert_eq!(
        lines.join("\n"),
        include_str!("golden-0.2.0.txt").trim_end()
    );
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
