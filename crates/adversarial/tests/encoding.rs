mod common;

use common::{NEVER, add, built};
use rand::prelude::*;
use serde_json::json;
use sketchdiff_adversarial::{Encoding, Error, Weight, equal};
use sketchdiff_sketches::{self as sketches, Carrier, Decoded, Settings, Sign, Sketch, ValueClass};
use std::collections::BTreeMap;

fn weighted(entries: &[(u64, &str)]) -> Sketch<Encoding> {
    let mut sketch = Sketch::new(&Settings::new(6, 0)).unwrap();
    for &(element, weight) in entries {
        let weight = weight.parse().unwrap();
        Encoding::add_weighted(&mut sketch, Carrier::Integer, &[element], weight, NEVER).unwrap();
    }
    sketch
}

fn listed(sketch: Sketch<Encoding>) -> Result<Vec<String>, Error> {
    let weights = Encoding::decode_weights(sketch, NEVER)?.into_iter();
    Ok(weights
        .map(|(x, weight)| format!("{}:{weight}", x[0]))
        .collect())
}

#[test]
fn signed_vectors_decode_under_every_graph_carrier_and_cell_capacity() {
    let mut rng = StdRng::seed_from_u64(1);
    for graph in ["random", "explicit"] {
        for (bound, cell) in [(1, 1), (5, 1), (9, 2), (12, 4), (12, 7), (20, 20), (3, 50)] {
            for class in [ValueClass::Integer, ValueClass::Uuid, ValueClass::Text] {
                let settings = Settings::new(bound, 0).with_option("graph", graph);
                let mut sketch =
                    Sketch::<Encoding>::new(&settings.with_option("cell_capacity", cell)).unwrap();
                let (carrier, _) = sketch.plan(class).unwrap();
                let mut expected = BTreeMap::new();
                for at in 0..bound as usize {
                    let word = |_| [u64::MAX, 0].get(at).copied().unwrap_or(rng.random());
                    let element: Vec<u64> = (0..carrier.words()).map(word).collect();
                    let copies = *[1, -1, 2, -7, i64::MAX, i64::MIN].choose(&mut rng).unwrap();
                    sketch.add(carrier, &element, copies, NEVER).unwrap();
                    expected.insert(element, copies);
                }
                let read = Sketch::<Encoding>::from_bytes(&sketch.to_bytes().unwrap()).unwrap();
                let Decoded::Items(items) = read.decode(NEVER).unwrap() else {
                    panic!("{graph}, bound {bound}, ℓ = {cell}, {class:?}");
                };
                let found = items
                    .iter()
                    .map(|(element, copies)| (element.to_vec(), copies));
                assert_eq!(found.collect::<BTreeMap<_, _>>(), expected);
            }
        }
    }
}

#[test]
fn a_wide_cell_decodes_at_its_bound_and_not_past_it() {
    let mut rng = StdRng::seed_from_u64(3);
    for (bound, carrier) in [
        (600, Carrier::Integer),
        (257, Carrier::Uuid),
        (256, Carrier::Hash),
    ] {
        let mut entries: Vec<(Vec<u64>, Weight)> = (0..=bound)
            .map(|_| {
                let element = (0..carrier.words()).map(|_| rng.random()).collect();
                (element, Weight::from(rng.random::<i64>()))
            })
            .collect();
        let decoded = |entries: &[(Vec<u64>, Weight)]| {
            let mut sketch = Sketch::<Encoding>::new(&Settings::new(bound, 0)).unwrap();
            let each = entries.iter().map(|(x, weight)| (&x[..], *weight));
            Encoding::add_entries(&mut sketch, carrier, each, NEVER).unwrap();
            Encoding::decode_weights(sketch, NEVER)
        };
        assert!(matches!(
            decoded(&entries),
            Err(Error::BoundExceeded { .. })
        ));
        entries.pop();
        let mut found = decoded(&entries).unwrap();
        for list in [&mut found, &mut entries] {
            list.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        }
        assert_eq!(found, entries);
    }
}

#[test]
fn the_greatest_bound_is_the_last_that_fits() {
    for options in [
        json!({"graph": "random"}),
        json!({"graph": "explicit"}),
        json!({"cell_capacity": 2}),
    ] {
        let made = |bound: u64| {
            let mut settings = Settings::new(bound as i64, 0);
            settings.options = options.as_object().unwrap().clone();
            Sketch::<Encoding>::new(&settings)
        };
        let small = made(9).unwrap();
        for class in [ValueClass::Integer, ValueClass::Uuid, ValueClass::Text] {
            let carrier = small.plan(class).unwrap().0;
            let greatest = small.scheme().unwrap().greatest_bound(carrier);
            let fits = |bound| made(bound).and_then(|sketch| sketch.plan(class)).is_ok();
            assert!(
                fits(greatest) && !fits(greatest + 1),
                "{options}, {class:?}"
            );
        }
    }
}

#[test]
fn bytes_do_not_depend_on_the_order_of_operations() {
    let settings = Settings::new(8, 3).with_option("graph", "random");
    let mut values: Vec<i64> = (0..300).map(|at| at % 130).collect();
    let direct = built::<Encoding>(&settings, &values);
    values.shuffle(&mut StdRng::seed_from_u64(2));
    let mut roundabout = Sketch::<Encoding>::new(&settings).unwrap();
    add(&mut roundabout, ValueClass::Integer, &[7, 1000], -2);
    for share in values.chunks(70).chain([&[1000, 7, 7, 1000][..]]) {
        roundabout
            .combine(&built::<Encoding>(&settings, share), Sign::Plus)
            .unwrap();
    }
    assert!(direct.to_bytes() == roundabout.to_bytes());
}

#[test]
fn weights_are_exact() {
    let tenths = weighted(&[(1, "0.1"), (1, "0.20"), (2, "1.5"), (2, "-0.5")]);
    let mut plain = weighted(&[(1, ".3")]);
    plain.add_integers(&[2], 1).unwrap();
    assert!(equal(&tenths, &plain).unwrap());
    let near = weighted(&[(1, "0.30000000000000000001"), (2, "1")]);
    assert!(!equal(&tenths, &near).unwrap());

    let most = "99999999999999999999.99999999999999999999";
    let extremes = weighted(&[
        (1, most),
        (1, most),
        (2, "-0.00000000000000000001"),
        (3, "-0"),
    ]);
    let expected = [
        "1:199999999999999999999.99999999999999999998",
        "2:-0.00000000000000000001",
    ];
    assert_eq!(listed(extremes).unwrap(), expected);
    let as_copies = tenths.decode(NEVER).unwrap_err().to_string();
    assert!(as_copies.contains("weight 0.3 is not a number of copies"));
}

#[test]
fn weights_out_of_range_are_refused() {
    for text in ["100000000000000000000", "-0.000000000000000000001"] {
        assert_eq!(text.parse::<Weight>(), Err(Error::WeightRange(text.into())));
    }
    for text in [
        "", "-", ".", "NaN", "Infinity", "1e3", "1.2.3", "--1", " 1", "١",
    ] {
        assert_eq!(
            text.parse::<Weight>(),
            Err(Error::WeightSyntax(text.into()))
        );
    }
    let padded = format!("{0}1.{0}", "0".repeat(500));
    assert_eq!(padded.parse(), Ok(Weight::from(1)));
}

#[test]
fn a_weight_that_wraps_is_an_error() {
    let mut sketch = weighted(&[(9, "0.00000000000000000001")]);
    for doublings in 1..=400 {
        sketch.combine(&sketch.clone(), Sign::Plus).unwrap();
        if doublings == 100 {
            assert_eq!(
                listed(sketch.clone()).unwrap(),
                ["9:12676506002.28229401496703205376"]
            );
        } else if doublings >= 190 {
            assert_eq!(listed(sketch.clone()), Err(Error::WeightOverflow));
        }
    }
}

#[test]
fn distance_is_exact() {
    let settings = Settings::new(6, 0);
    let first = built::<Encoding>(&settings, &[1, 1, 1, 2, 3, 4]);
    let second = built::<Encoding>(&settings, &[1, 2, 3, 5]);
    let found = Encoding::distance(first.clone(), &second, NEVER).unwrap();
    assert_eq!((found.estimate, found.low, found.high), (3, 3, 3));
    assert!((found.jaccard.unwrap() - 3.0 / 7.0).abs() < 1e-12);
    let from_nothing = Encoding::distance(Sketch::<Encoding>::blank(), &first, NEVER).unwrap();
    assert_eq!((from_nothing.high, from_nothing.jaccard), (4, Some(0.0)));
}

#[test]
fn an_overflow_names_a_bound_that_would_do() {
    let counts = [9, 20, 100, 3000];
    for (count, cell) in counts
        .into_iter()
        .flat_map(|count| [(count, 4), (count, 8)])
    {
        let settings = Settings::new(8, 0).with_option("cell_capacity", cell);
        let values: Vec<i64> = (0..count).collect();
        let found = built::<Encoding>(&settings, &values).decode(NEVER);
        let Ok(Decoded::Overflow {
            capacity: 8,
            needed,
        }) = found
        else {
            panic!("{found:?}");
        };
        assert!(
            (count..=3 * count).contains(&(needed as i64)),
            "{needed} for {count}"
        );
    }
}

#[test]
fn equality_ignores_the_form_of_emptiness_and_refuses_other_parameters() {
    let empties = [
        Sketch::blank(),
        weighted(&[]),
        weighted(&[(1, "2.5"), (1, "-2.5")]),
    ];
    for first in &empties {
        assert!(empties.iter().all(|second| equal(first, second).unwrap()));
    }
    let reseeded = built::<Encoding>(&Settings::new(6, 1), &[1]);
    let mut hashed = weighted(&[]);
    add(&mut hashed, ValueClass::Text, &[1], 1);
    for (other, message) in [(reseeded, "seed: 0 and 1"), (hashed, "integer and hashed")] {
        let error = equal(&weighted(&[(1, "1")]), &other).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn bad_parameters_are_refused_by_name_or_with_their_size() {
    let with = |name, value: serde_json::Value| Settings::new(5, 1).with_option(name, value);
    for (settings, name) in [
        (Settings::new(0, 0), "max_difference"),
        (Settings::new(i64::MAX, 0), "max_difference"),
        (with("cell_capacity", 0.into()), "cell_capacity"),
        (with("error_probability", 0.into()), "error_probability"),
        (with("error_probability", "low".into()), "error_probability"),
        (with("graph", "other".into()), "graph"),
        (with("graph", "explicit".into()), "seed"),
        (with("width", 1.into()), "width"),
    ] {
        let error = Sketch::<Encoding>::new(&settings).unwrap_err();
        assert!(error.to_string().contains(name), "{error}");
    }
    for graph in ["random", "explicit"] {
        for (bound, cell) in [(100_000, 4), (10_000_000, 1), (1 << 48, 1), (1 << 48, 1024)] {
            let settings = Settings::new(bound, 0).with_option("graph", graph);
            let refused = Sketch::<Encoding>::new(&settings.with_option("cell_capacity", cell));
            assert!(
                matches!(refused, Err(sketches::Error::TooLarge { needed, .. }) if needed > 1 << 30)
            );
        }
    }
}
