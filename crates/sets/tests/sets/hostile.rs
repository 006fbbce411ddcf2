//! A damaged message gives an error or the right answer.

use crate::support::*;
use sketchdiff_party::{Context, ErrorKind, Responder, run};
use sketchdiff_sets::{Element, ElementType, Options, Protocol, Server, diff};
use sketchdiff_sketches::hash::Key;

#[test]
fn damage_in_either_direction_is_never_believed() {
    let words: Vec<String> = (0..400).map(|word| format!("w{word}")).collect();
    let mut random = Random(1);
    let mut word = |below| Element::Text(&words[random.below(below)]);
    let left: Vec<Row> = (0..8)
        .map(|_| Some((0..60).map(|_| word(200)).collect()))
        .collect();
    let mut right = left.clone();
    right[..3]
        .iter_mut()
        .flatten()
        .for_each(|set| set.push(Element::Text(&words[399 - set.len()])));

    let mut refused = 0;
    for seed in 0..500 {
        let mut random = Random(seed);
        let side = |rows| {
            load(
                &Context::new(Key([seed, 0]), 4 << 20, &|| ()),
                ElementType::Text,
                rows,
            )
            .unwrap()
        };
        let options = options(
            Protocol::ALL[seed as usize % 5],
            [None, Some(4)][random.below(2)],
        );
        let mut line = random.bad_line(Server::new(side(&right)), 5);
        match run(diff(side(&left), options), &mut line) {
            Ok((difference, _)) => check(&difference, &left, &right),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 200, "{refused}");
}

#[test]
fn sets_that_do_not_match_the_digest_are_refused() {
    let side = |sets: &[&[i64]]| load(&context(1), ElementType::Integer, &integers(sets)).unwrap();
    let mut server = Server::new(side(&[&[1, 2]]));
    // The reply holds the one set whole, and its last byte is the gap from 1 to 2.
    let mut line = |request: &[u8]| {
        let mut reply = server.answer(request)?;
        *reply.last_mut().unwrap() += 1;
        Ok(reply)
    };
    let error = run(diff(side(&[&[1, 3]]), Options::default()), &mut line)
        .err()
        .unwrap();
    assert_eq!(error.kind(), ErrorKind::Unverified);
}
