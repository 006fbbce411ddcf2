//! The figures and plots in `docs/guides/sets.md`:
//! `make bench SUITE=sets [ARGS=target|million|polls|stored|plots]`.

mod plot;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../../../../../crates/sets/tests/sets/random.rs"]
mod random;

use cpu_time::ThreadTime;
use random::{Random, context};
use sketchdiff_party::{Context, Result, Traffic, run};
use sketchdiff_sets::{
    Collection, Element, ElementType, Options, Protocol, Server, SetSketch, diff,
};
use sketchdiff_sketches::{Settings, Sketch};
use std::cell::Cell;
use std::time::Duration;

/// Random sets of bigints, of which the first `differing` differ in `edits` elements each.
#[derive(Clone, Copy)]
struct Case {
    sets: usize,
    size: usize,
    differing: usize,
    edits: usize,
}

struct Cost {
    traffic: Traffic,
    loading: Duration,
    comparing: Duration,
    memory: usize,
}

impl Case {
    /// Both sides' sets, end to end. Two edits replace one element.
    fn sides(self, seed: u64) -> [Vec<u64>; 2] {
        let mut random = Random(seed);
        let left: Vec<u64> = (0..self.sets * self.size).map(|_| random.word()).collect();
        let mut right = left.clone();
        for set in right.chunks_mut(self.size).take(self.differing) {
            set[..self.edits / 2].fill_with(|| random.word());
        }
        [left, right]
    }

    fn load(self, context: &Context, codes: &[u64]) -> Result<Collection> {
        let mut collection = Collection::new(context, ElementType::Integer)?;
        codes
            .chunks(self.size)
            .try_for_each(|set| collection.add_codes(set.iter().copied()))?;
        Ok(collection)
    }

    fn cost(self, seed: u64, protocol: Protocol, known: bool) -> Result<Cost> {
        let ([left, right], ours) = (self.sides(seed), context(seed));
        let start = ThreadTime::now();
        let (own, mut server) = (
            self.load(&ours, &left)?,
            Server::new(self.load(&context(seed), &right)?),
        );
        let loading = start.elapsed();
        let max_difference = known.then_some((self.differing * self.edits) as u64);
        let (found, traffic) = run(
            diff(
                own,
                Options {
                    protocol,
                    max_difference,
                },
            ),
            &mut server,
        )?;
        let comparing = start.elapsed() - loading;
        let sides = |change: sketchdiff_sets::Change| {
            usize::from(change.left.is_some()) + usize::from(change.right.is_some())
        };
        assert_eq!(
            found.iter().flatten().map(sides).sum::<usize>(),
            2 * self.differing
        );
        Ok(Cost {
            traffic,
            loading,
            comparing,
            memory: ours.peak_memory(),
        })
    }

    /// The costs of several runs, in order of bytes.
    fn costs(self, runs: u64, protocol: Protocol, known: bool) -> Result<Vec<Cost>> {
        let mut costs = (0..runs)
            .map(|seed| self.cost(seed, protocol, known))
            .collect::<Result<Vec<_>>>()?;
        costs.sort_by_key(|cost| cost.traffic.bytes());
        Ok(costs)
    }

    fn print(self, name: &str, runs: u64, protocol: Protocol, known: bool) {
        let costs = self.costs(runs, protocol, known).unwrap();
        let (
            Cost {
                traffic,
                loading,
                comparing,
                memory,
            },
            most,
        ) = (
            &costs[costs.len() / 2],
            costs[costs.len() - 1].traffic.bytes(),
        );
        let (bytes, trips, memory) = (traffic.bytes(), traffic.round_trips, memory >> 20);
        println!(
            "| {name} | {bytes} | {most} | {trips} | {loading:.0?} | {comparing:.0?} | {memory} MB |"
        );
    }
}

const TARGET: Case = Case {
    sets: 2000,
    size: 1000,
    differing: 100,
    edits: 2,
};
const COLUMNS: &str =
    "median bytes | most bytes | round trips | loading both | comparing | left's memory |";

fn target() {
    println!("| protocol, difference | {COLUMNS}");
    for protocol in Protocol::ALL {
        for (known, name) in [(false, "unknown"), (true, "known")] {
            let runs = if protocol == Protocol::Auto { 101 } else { 11 };
            TARGET.print(
                &format!("`{}`, {name}", protocol.name()),
                runs,
                protocol,
                known,
            );
        }
    }
}

fn million() {
    println!("| a million sets of 5, differing | {COLUMNS}");
    for differing in [0, 100, 10_000, 1_000_000] {
        let case = Case {
            sets: 1_000_000,
            size: 5,
            differing,
            edits: 2,
        };
        case.print(&differing.to_string(), 3, Protocol::Auto, false);
    }
    let (tags, mut random) = (
        (0..1000)
            .map(|tag| format!("tag-{tag}"))
            .collect::<Vec<_>>(),
        Random(0),
    );
    let (mut collection, start) = (
        Collection::new(&context(0), ElementType::Text).unwrap(),
        ThreadTime::now(),
    );
    for _ in 0..1_000_000 {
        collection
            .add((0..5).map(|_| Element::Text(&tags[random.below(tags.len())])))
            .unwrap();
    }
    println!(
        "loading one side of a million sets of 5 among 1,000 text tags: {:.0?}",
        start.elapsed()
    );
}

/// The longest that a cancellation would wait, when every one of a million sets differs.
fn polls() {
    thread_local!(static LAST: Cell<(ThreadTime, Duration)> = Cell::new((ThreadTime::now(), Duration::ZERO)));
    let case = Case {
        sets: 1_000_000,
        size: 5,
        differing: 1_000_000,
        edits: 2,
    };
    let sides = case.sides(0);
    let poll = &|| {
        let (last, longest) = LAST.get();
        LAST.set((ThreadTime::now(), longest.max(last.elapsed())));
    };
    let [own, theirs] = sides.map(|side| {
        case.load(&Context::new(context(0).key(), usize::MAX, poll), &side)
            .unwrap()
    });
    run(diff(own, Options::default()), &mut Server::new(theirs)).unwrap();
    println!("longest gap between polls: {:.0?}", LAST.get().1);
}

/// Stored sketches that are exactly as large as the difference.
fn stored() {
    println!("| protocol | differing sets × elements | bytes | read, of 200 | building, a set |");
    for protocol in ["naive", "nested", "cascade"] {
        for (differing, edits) in [(20, 2), (5, 8), (1, 40)] {
            let case = Case {
                sets: 40,
                size: 1000,
                differing,
                edits,
            };
            let (mut bytes, mut read, mut building) = (0, 0, Duration::ZERO);
            for seed in 0..200 {
                let settings = Settings::new(40, seed as i64)
                    .with_option("protocol", protocol)
                    .with_option("max_set_size", 1000);
                let mut sketch = Sketch::<SetSketch>::new(&settings).unwrap();
                let context = Context::new(sketch.scheme().unwrap().key(), usize::MAX, &|| ());
                let ([left, right], start) = (case.sides(seed), ThreadTime::now());
                for set in right.chunks(case.size) {
                    let set: Vec<_> = set
                        .iter()
                        .map(|&code| Element::Integer(code.cast_signed()))
                        .collect();
                    SetSketch::add_set(&mut sketch, &context, ElementType::Integer, Some(&set), 1)
                        .unwrap();
                }
                building += start.elapsed();
                bytes = sketch.byte_length();
                read += usize::from(
                    SetSketch::diff(&sketch, case.load(&context, &left).unwrap()).is_ok(),
                );
            }
            println!(
                "| `{protocol}` | {differing} × {edits} | {bytes} | {read} | {:.0?} |",
                building / (200 * 40)
            );
        }
    }
}

fn sweep(file: &str, title: &str, x_name: &str, xs: &[usize], case: impl Fn(usize) -> Case) {
    let curves = |known| {
        Protocol::ALL.map(|protocol| {
            let point = |&x: &usize| {
                let Cost {
                    traffic, comparing, ..
                } = case(x).costs(3, protocol, known).ok()?.swap_remove(1);
                println!(
                    "{file} {x} {} known={known} {traffic:?} {comparing:.1?}",
                    protocol.name()
                );
                Some((
                    x as f64,
                    [
                        traffic.bytes() as f64 / 1e3,
                        traffic.round_trips as f64,
                        comparing.as_secs_f64() * 1e3,
                    ],
                ))
            };
            xs.iter().filter_map(point).collect()
        })
    };
    plot::draw(
        &format!("sets-{file}"),
        title,
        x_name,
        &[("unknown", curves(false)), ("known", curves(true))],
    )
    .unwrap();
}

fn plots() {
    let base = Case {
        sets: 1000,
        ..TARGET
    };
    let sizes = [2, 4, 8, 16, 32, 100, 300, 1000, 3000];
    sweep(
        "size",
        "1,000 sets, 100 of them differing in 2 elements",
        "elements in a set",
        &sizes,
        |size| Case { size, ..base },
    );
    let counts = [1, 3, 10, 30, 100, 300, 1000];
    let title = "1,000 sets of 300, some differing in 2 elements";
    sweep(
        "differing",
        title,
        "sets that differ",
        &counts,
        |differing| Case {
            size: 300,
            differing,
            ..base
        },
    );
    let edits = [2, 6, 20, 60, 200, 600];
    let title = "1,000 sets of 300, 10 of them differing";
    sweep(
        "edits",
        title,
        "elements that differ in each",
        &edits,
        |edits| Case {
            size: 300,
            differing: 10,
            edits,
            ..base
        },
    );
}

fn main() {
    sketchdiff_protocol_benchmarks::run(&[
        ("target", target),
        ("million", million),
        ("polls", polls),
        ("stored", stored),
        ("plots", plots),
    ]);
}
