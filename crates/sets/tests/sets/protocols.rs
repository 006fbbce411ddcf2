use crate::support::*;
use sketchdiff_party::{Context, ErrorKind, Responder, run};
use sketchdiff_sets::ElementType::{Integer, Text};
use sketchdiff_sets::{
    Difference, Element, Options, Protocol, Server, Surplus, diff, distance, pair,
};
use sketchdiff_sketches::hash::Key;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Each change's removed and added elements, by number.
fn sizes(difference: &Difference) -> Vec<(usize, usize)> {
    difference
        .iter()
        .map(Result::unwrap)
        .map(|change| (change.removed.len(), change.added.len()))
        .collect()
}

#[test]
fn every_protocol_agrees_with_except_all() {
    let pools = pools();
    for seed in 0..90 {
        let (element_type, pool) = &pools[seed as usize % 3];
        let (left, right) = messy(&mut Random(seed), pool);
        for protocol in Protocol::ALL {
            // Unknown, too low, and about right.
            for bound in [None, Some(seed % 2), Some(20)] {
                compare(seed, *element_type, &left, &right, options(protocol, bound));
            }
        }
    }
}

#[test]
fn large_sets_are_patched_for_less_than_their_weight() {
    let mut random = Random(1);
    let mut left = random.sets(60, 1500);
    let mut right = random.changed(&left, 20, 1);
    right = random.changed(&right, 2, 15);
    left.extend(random.sets(1, 30));
    right.extend(random.sets(1, 20));
    let expected = [vec![(15, 15); 2], vec![(1, 1); 18], vec![(30, 0), (0, 20)]].concat();
    for protocol in Protocol::ALL {
        for bound in [None, Some(146)] {
            let (difference, traffic) =
                compare(1, Integer, &left, &right, options(protocol, bound));
            assert_eq!(sizes(&difference), expected);
            if protocol != Protocol::Naive && bound.is_none() {
                assert!(traffic.bytes() < 20 * 1500 * 8, "{protocol:?}: {traffic:?}");
            }
        }
    }
}

#[test]
fn a_true_bound_takes_the_rounds_of_the_paper() {
    let mut random = Random(2);
    let left = random.sets(40, 200);
    let right = random.changed(&left, 5, 1);
    for (protocol, round_trips) in [
        (Protocol::Naive, 1),
        (Protocol::Nested, 1),
        (Protocol::Cascade, 1),
        (Protocol::Multiround, 2),
    ] {
        let (_, traffic) = compare(2, Integer, &left, &right, options(protocol, Some(10)));
        assert_eq!(traffic.round_trips, round_trips, "{protocol:?}");
    }
}

#[test]
fn equal_sides_take_one_short_exchange() {
    let left = Random(3).sets(100, 10);
    let right: Vec<Row> = left
        .iter()
        .rev()
        .map(|set| Some(set.iter().flatten().rev().copied().collect()))
        .collect();
    for protocol in Protocol::ALL {
        let (difference, traffic) =
            compare(3, Integer, &left, &right, options(protocol, Some(1000)));
        assert!(difference.is_empty() && traffic.round_trips == 1 && traffic.bytes() < 64);
    }
}

#[test]
fn auto_meets_the_target_through_a_relay() {
    let mut random = Random(4);
    // The sets that agree cost nothing, so a tenth of them will do here.
    let left = random.sets(200, 1000);
    let right = random.changed(&left, 100, 1);
    let (difference, traffic) = compare(4, Integer, &left, &right, Options::default());
    assert_eq!(sizes(&difference), [(1, 1); 100]);
    assert!(2 * traffic.bytes() < 90_000, "{traffic:?}");
}

#[test]
fn auto_sends_little_more_than_unrelated_sets_weigh() {
    let mut random = Random(5);
    let (left, right) = (random.sets(2000, 3), random.sets(2000, 3));
    let (_, traffic) = compare(5, Integer, &left, &right, Options::default());
    assert!(traffic.bytes() < 2000 * 3 * 8 * 13 / 10, "{traffic:?}");
}

#[test]
fn many_copies_of_a_set_or_an_element_stay_cheap() {
    let mut random = Random(6);
    let mut left = random.sets(3000, 4);
    let mut right = random.changed(&left, 60, 1);
    left.extend(vec![Some(Vec::new()); 5000]);
    left.push(Some(vec![Element::Integer(7); 40_000]));
    right.push(Some(vec![Element::Integer(7); 40_004]));
    let (_, traffic) = compare(6, Integer, &left, &right, Options::default());
    assert!(traffic.bytes() < 20_000, "{traffic:?}");
}

#[test]
fn thousands_of_differing_sets_are_paired_through_an_index() {
    let mut random = Random(7);
    let left = random.sets(4200, 40);
    let right = random.changed(&left, 4200, 1);
    for protocol in [Protocol::Multiround, Protocol::Nested] {
        let (difference, traffic) = compare(7, Integer, &left, &right, options(protocol, None));
        assert_eq!(sizes(&difference), [(1, 1); 4200]);
        assert!(traffic.round_trips <= 7, "{protocol:?}: {traffic:?}");
    }
}

fn surplus(sets: &[Vec<u64>]) -> Surplus {
    let mut surplus = Surplus::new(&context(0));
    sets.iter()
        .for_each(|set| surplus.add(set.iter().copied(), 1).unwrap());
    surplus
}

#[test]
fn no_two_sets_would_both_rather_have_each_other() {
    for seed in 0..200 {
        let mut random = Random(seed);
        let mut side = || -> Vec<Vec<u64>> {
            (0..random.below(9))
                .map(|_| (0..random.below(6)).map(|_| random.word() % 9).collect())
                .collect()
        };
        let (left, right) = (side(), side());
        let apart = |a: usize, b: usize| {
            let removed = except_all(&left[a], &right[b]).len();
            (removed < left[a].len()).then(|| removed + except_all(&right[b], &left[a]).len())
        };
        let (mut left_has, mut right_has) =
            (vec![usize::MAX; left.len()], vec![usize::MAX; right.len()]);
        let pairs = pair(&context(seed), &surplus(&left), &surplus(&right)).unwrap();
        for (a, b) in pairs.iter().filter_map(|pair| pair.left.zip(pair.right)) {
            let (a, b) = (a as usize, b as usize);
            left_has[a] = apart(a, b).expect("partners share an element");
            right_has[b] = left_has[a];
        }
        for (a, b) in (0..left.len()).flat_map(|a| (0..right.len()).map(move |b| (a, b))) {
            assert!(
                apart(a, b).is_none_or(|gap| gap >= left_has[a].min(right_has[b])),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn dense_rows_of_flags_find_their_partners() {
    let mut random = Random(8);
    let flags: Vec<u64> = (0..3200).map(|_| random.word()).collect();
    let set = |flags: u64| (0..64).filter(|bit| flags >> bit & 1 == 1).collect();
    let left = surplus(&flags.iter().map(|&flags| set(flags)).collect::<Vec<_>>());
    let right = surplus(
        &flags
            .iter()
            .map(|flags| set(flags ^ 1 << random.below(64)))
            .collect::<Vec<_>>(),
    );
    for pair in pair(&context(8), &left, &right).unwrap().iter() {
        let (a, b) = pair.left.zip(pair.right).unwrap();
        assert_eq!(
            distance(left.sets.get(a as usize), right.sets.get(b as usize)),
            1
        );
    }
}

#[test]
fn each_copy_of_a_set_gets_a_partner_of_its_own() {
    let mut left = Surplus::new(&context(0));
    left.add([0], 12_000).unwrap();
    let right = surplus(&(1..=12_000).map(|extra| vec![0, extra]).collect::<Vec<_>>());
    let pairs = pair(&context(0), &left, &right).unwrap();
    assert!(pairs.len() == 12_000 && pairs.iter().all(|pair| pair.left.and(pair.right).is_some()));
}

#[test]
fn unlike_sides_and_bad_arguments_are_named() {
    let rows = integers(&[&[1]]);
    let fails = |right| {
        run(
            diff(
                load(&context(1), Integer, &rows).unwrap(),
                Options::default(),
            ),
            &mut Server::new(right),
        )
        .err()
        .unwrap()
    };
    let types = fails(load(&context(1), Text, &[]).unwrap());
    assert_eq!(
        types.to_string(),
        "cannot compare sets of integer with sets of text"
    );
    assert_eq!(
        fails(load(&context(2), Integer, &rows).unwrap()).kind(),
        ErrorKind::Mismatch
    );
    assert_eq!(
        load(&context(1), Text, &rows).err().unwrap().kind(),
        ErrorKind::Input
    );
    assert_eq!(
        "fast".parse::<Protocol>().unwrap_err().kind(),
        ErrorKind::Parameter
    );
}

#[test]
fn any_memory_limit_gives_the_answer_or_says_so() {
    let mut random = Random(9);
    let left = random.sets(50, 60);
    let right = random.changed(&left, 20, 2);
    for protocol in Protocol::ALL {
        let outcomes = (20..42).map(|step| {
            let context = || {
                Context::new(
                    Key([9, 9]),
                    2f64.powf(f64::from(step) / 2.0) as usize,
                    &|| (),
                )
            };
            let (own, theirs) = (
                load(&context(), Integer, &left)?,
                load(&context(), Integer, &right)?,
            );
            run(diff(own, options(protocol, None)), &mut Server::new(theirs))
        });
        let kinds: Vec<_> = outcomes
            .map(|outcome| {
                outcome
                    .map(|(found, _)| assert_eq!(found.len(), 20))
                    .map_err(|error| error.kind())
            })
            .collect();
        assert!(
            kinds
                .iter()
                .all(|kind| matches!(kind, Ok(()) | Err(ErrorKind::Limit)))
        );
        assert!(kinds[0].is_err() && kinds[21].is_ok());
    }
}

#[test]
fn a_poll_stops_a_run() {
    static POLLS_LEFT: AtomicUsize = AtomicUsize::new(usize::MAX);
    let context = Context::new(Key([1, 7]), 1 << 30, &|| {
        if POLLS_LEFT.fetch_sub(1, Relaxed) == 0 {
            std::panic::resume_unwind(Box::new("cancelled"));
        }
    });
    let mut random = Random(10);
    let (left, right) = (random.sets(500, 5), random.sets(500, 5));
    let party = diff(load(&context, Integer, &left).unwrap(), Options::default());
    let mut server = Server::new(load(&context, Integer, &right).unwrap());
    POLLS_LEFT.store(20, Relaxed);
    let stopped = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        run(party, &mut server).is_ok()
    }));
    assert_eq!(stopped.unwrap_err().downcast_ref(), Some(&"cancelled"));
}

#[test]
fn sets_that_do_not_match_the_digest_are_refused() {
    let side = |sets: &[&[i64]]| load(&context(1), Integer, &integers(sets)).unwrap();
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
