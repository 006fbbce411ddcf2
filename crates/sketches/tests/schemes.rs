//! What holds for every scheme that decodes.

mod common;

use common::{decode, forged, signed_run, sketch};
use sketchdiff_sketches::hash::split_mix;
use sketchdiff_sketches::iblt::Iblt;
use sketchdiff_sketches::poly::PolySketch;
use sketchdiff_sketches::xor::XorSketch;
use sketchdiff_sketches::{Carrier, Decode, Decoded, Settings, Sign, Sketch, ValueClass};
use std::cell::Cell;
use std::collections::BTreeMap;

/// Makes a test of each function for each scheme.
macro_rules! for_each_scheme {
    ($($test:ident),*) => {$(
        mod $test {
            #[test]
            fn iblt() { super::$test::<super::Iblt>() }
            #[test]
            fn xor() { super::$test::<super::XorSketch>() }
            #[test]
            fn poly() { super::$test::<super::PolySketch>() }
        }
    )*};
}

for_each_scheme!(
    uuids_come_back,
    the_order_of_operations_leaves_no_trace,
    the_capacity_that_an_overflow_names_is_enough_and_not_wild,
    every_flipped_bit_and_every_cut_is_refused,
    damage_under_a_mended_checksum_never_gives_another_list,
    long_work_polls
);

fn uuids_come_back<S: Decode>() {
    let mut uuids = BTreeMap::from([([0, 0], 1), ([0, 1], -1), ([1, 0], 1), ([u64::MAX; 2], -1)]);
    uuids.extend((0..60).map(|at| ([split_mix(1, at), split_mix(2, at)], 1 - (at as i64 & 2))));
    if S::TELLS_COPIES {
        uuids.insert([7, 7], 3);
    }
    let mut sketch = Sketch::<S>::new(&Settings::new(67, 0)).unwrap();
    for (uuid, &copies) in &uuids {
        sketch.add(Carrier::Uuid, uuid, copies, &|| ()).unwrap();
    }
    let mut sketch = Sketch::<S>::from_bytes(&sketch.to_bytes().unwrap()).unwrap();
    let Ok(Decoded::Items(items)) = sketch.clone().decode(&|| ()) else {
        panic!("it did not decode");
    };
    let found: BTreeMap<_, _> = items
        .iter()
        .map(|(uuid, n)| ([uuid[0], uuid[1]], n))
        .collect();
    uuids
        .values_mut()
        .filter(|_| !S::TELLS_COPIES)
        .for_each(|copies| *copies = 1);
    assert_eq!(found, uuids);

    let more: Vec<u64> = (0..2000).map(|at| split_mix(3, at)).collect();
    sketch.add(Carrier::Uuid, &more, 1, &|| ()).unwrap();
    sketch
        .add(Carrier::Uuid, &more[..1000], -2, &|| ())
        .unwrap();
    assert!(matches!(
        sketch.decode(&|| ()),
        Ok(Decoded::Overflow { .. })
    ));
}

fn the_order_of_operations_leaves_no_trace<S: Decode>() {
    let (few, many) = (signed_run(20), signed_run(700));
    let mut roundabout = sketch::<S>(30, 3, &many);
    roundabout
        .combine(&sketch::<S>(30, 3, &few), Sign::Plus)
        .unwrap();
    roundabout
        .combine(&sketch::<S>(30, 3, &many), Sign::Plus)
        .unwrap();
    for (&value, &copies) in &many {
        roundabout.add_integers(&[value], -2 * copies).unwrap();
    }
    let direct = sketch::<S>(30, 3, &few);
    assert_eq!(roundabout.to_bytes(), direct.to_bytes());
    roundabout.combine(&direct, Sign::Minus).unwrap();
    assert_eq!(decode(roundabout), Ok(BTreeMap::new()));
}

fn the_capacity_that_an_overflow_names_is_enough_and_not_wild<S: Decode>() {
    for (capacity, length) in [(1, 100), (10, 100), (10, 5000), (100, 400), (300, 20_000)] {
        let counts = signed_run(length);
        for seed in 0..10 {
            let needed = decode(sketch::<S>(capacity, seed, &counts)).unwrap_err() as usize;
            assert!(
                (length..12 * length).contains(&needed),
                "{needed} for {length}"
            );
        }
    }
}

fn every_flipped_bit_and_every_cut_is_refused<S: Decode>() {
    let bytes = sketch::<S>(2, 0, &signed_run(2)).to_bytes().unwrap();
    for at in 0..bytes.len() {
        assert!(Sketch::<S>::from_bytes(&bytes[..at]).is_err());
        for bit in 0..8 {
            let mut damaged = bytes.clone();
            damaged[at] ^= 1 << bit;
            assert!(Sketch::<S>::from_bytes(&damaged).is_err());
        }
    }
}

fn damage_under_a_mended_checksum_never_gives_another_list<S: Decode>() {
    let sound = sketch::<S>(5, 0, &signed_run(5));
    let (bytes, expected) = (sound.to_bytes().unwrap(), sound.decode(&|| ()).unwrap());
    let sorted = |decoded| match decoded {
        Decoded::Items(items) => Some(
            items
                .iter()
                .map(|(v, n)| (v[0], n))
                .collect::<BTreeMap<_, _>>(),
        ),
        Decoded::Overflow { .. } => None,
    };
    let expected = sorted(expected).unwrap();
    for (at, flip) in (0..bytes.len() - 4).flat_map(|at| [(at, 1), (at, 0x11), (at, 0x80)]) {
        let decoded =
            Sketch::<S>::from_bytes(&forged(&bytes, at, flip)).and_then(|read| read.decode(&|| ()));
        if let Some(found) = decoded.ok().and_then(sorted) {
            assert_eq!(found, expected, "byte {at}");
        }
    }
}

fn long_work_polls<S: Decode>() {
    let polls = Cell::new(0);
    let poll = || polls.set(polls.get() + 1);
    let mut sketch = Sketch::<S>::new(&Settings::new(1000, 0)).unwrap();
    let elements: Vec<u64> = (0..1000).collect();
    sketch.add(Carrier::Integer, &elements, 1, &poll).unwrap();
    assert!(polls.replace(0) >= 4);
    sketch.decode(&poll).unwrap();
    assert!(polls.get() >= 4);
}

#[test]
fn other_values_are_pointed_to_fingerprints() {
    let settings = Settings::new(1, 0);
    let xor = Sketch::<XorSketch>::new(&settings)
        .unwrap()
        .plan(ValueClass::Text);
    let poly = Sketch::<PolySketch>::new(&settings)
        .unwrap()
        .plan(ValueClass::Other);
    for error in [xor, poly] {
        assert!(error.unwrap_err().to_string().contains("fingerprint()"));
    }
}
