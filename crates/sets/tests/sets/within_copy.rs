//! Version 2 of the protocol: the same answers, for never much more than a copy.

use crate::support::*;
use sketchdiff_party::{Responder, Traffic, run};
use sketchdiff_sets::ElementType::{Integer, Text};
use sketchdiff_sets::{Element, ElementType, Options, Protocol, Server, diff, diff_within_copy};

/// Checks a run, and gives its traffic and the bytes of the right's packed copy.
fn measure(
    seed: u64,
    element_type: ElementType,
    [left, right]: [&[Row]; 2],
    options: Options,
) -> (Traffic, u64) {
    let own = load(&context(seed), element_type, left).unwrap();
    let mut server = Server::new(load(&context(seed), element_type, right).unwrap());
    let (difference, traffic) = run(diff_within_copy(own, options), &mut server).unwrap();
    check(&difference, left, right);
    (traffic, server.answer(&[9]).unwrap().len() as u64)
}

/// What `COPY` writes for the sets, short of quotes.
fn as_text(rows: &[Row]) -> u64 {
    let element = |element: &Element| match element {
        Element::Integer(value) => value.to_string().len() + 1,
        Element::Text(text) => text.len() + 1,
        _ => "NULL,".len(),
    };
    (rows.iter().flatten().flatten().map(element).sum::<usize>() + 2 * rows.len()) as u64
}

fn text(text: String) -> Element<'static> {
    Element::Text(text.leak())
}

type Draw = fn(&mut Random) -> Element<'static>;

/// Each kind of element, with a number of sets and their size.
const SHAPES: [(ElementType, Draw, usize, usize); 9] = [
    (Integer, Random::integer, 3000, 3),
    (Integer, Random::integer, 400, 16),
    (Integer, Random::integer, 2, 6000),
    (
        Integer,
        |random| Element::Integer(random.below(99) as i64 - 50),
        3000,
        8,
    ),
    (
        Integer,
        |random| Element::Integer(random.below(9000) as i64),
        200,
        150,
    ),
    (
        Text,
        |random| text(format!("t{}", random.below(40))),
        3000,
        6,
    ),
    (Text, |random| text(format!("{:x}", random.word())), 3000, 1),
    (
        Text,
        |random| text(format!("{:x}", random.word() >> 24)),
        30,
        300,
    ),
    (
        Text,
        |random| text(format!("{:x?}", [(); 20].map(|()| random.word()))),
        100,
        3,
    ),
];

#[test]
fn no_difference_costs_much_more_than_a_copy() {
    for (seed, (element_type, draw, count, size)) in (0..).zip(SHAPES) {
        let mut random = Random(seed);
        let set = |_| Some((0..size).map(|_| draw(&mut random)).collect());
        let left: Vec<Row> = (0..count).map(set).collect();
        // In hundredths: the sets that change, and the elements that change in each.
        for (sets, elements) in [(1, 1), (12, 1), (30, 20), (100, 1), (100, 15), (100, 100)] {
            let mut right = left.clone();
            for set in right[..(count * sets).div_ceil(100)].iter_mut().flatten() {
                set[..(size * elements).div_ceil(100)].fill_with(|| draw(&mut random));
            }
            let bounds = [None, Some(1), Some(250), Some(100_000)]
                .into_iter()
                .cycle();
            let bounds = bounds.skip(sets + elements + seed as usize);
            let each = Protocol::ALL.into_iter().zip(bounds);
            for (protocol, bound) in each.chain([(Protocol::Auto, None)]) {
                let sides = [&left[..], &right];
                let (traffic, copy) = measure(seed, element_type, sides, options(protocol, bound));
                let case = format!("shape {seed}, {sets}% by {elements}%, {protocol:?}, {bound:?}");
                assert!(4 * copy <= 3 * as_text(&right), "{case}: {copy}");
                assert!(
                    traffic.sent / 3 + traffic.bytes() <= copy * 13 / 10 + 4096,
                    "{case}: {traffic:?} against {copy}"
                );
            }
        }
    }
}

#[test]
fn awkward_sets_survive_packing() {
    let pools = pools();
    for seed in 0..90 {
        let (element_type, pool) = &pools[seed as usize % 3];
        let (left, right) = messy(&mut Random(seed), pool);
        for protocol in Protocol::ALL {
            measure(
                seed,
                *element_type,
                [&left, &right],
                options(protocol, None),
            );
        }
    }
}

#[test]
fn a_small_difference_costs_what_it_did_in_version_1() {
    let mut random = Random(1);
    let left = random.sets(300, 1000);
    let mut right = random.changed(&left, 40, 1);
    right.extend(random.sets(1, 200));
    for protocol in Protocol::ALL
        .into_iter()
        .filter(|&one| one != Protocol::Naive)
    {
        let options = options(protocol, None);
        let side = |rows| load(&context(1), Integer, rows).unwrap();
        let (_, first) = run(diff(side(&left), options), &mut Server::new(side(&right))).unwrap();
        let (second, copy) = measure(1, Integer, [&left, &right], options);
        assert!(
            second.bytes() < first.bytes() + 100 && second.bytes() < copy / 3,
            "{protocol:?}: {second:?} against {first:?}"
        );
    }
}

#[test]
fn long_texts_that_the_left_holds_are_not_sent_again() {
    let mut random = Random(2);
    let mut long = || text(format!("{:x?}", [(); 300].map(|()| random.word())));
    let left: Vec<Row> = (0..20)
        .map(|_| Some(vec![long(), long(), long()]))
        .collect();
    let mut right = left.clone();
    right[7].as_mut().unwrap().push(Element::Text("new"));
    let (traffic, copy) = measure(2, Text, [&left, &right], Options::default());
    assert!(traffic.bytes() < 1000 && copy > 100_000, "{traffic:?}");
}
