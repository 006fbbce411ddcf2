//! The figures in `docs/guides/graphs.md`:
//! `make bench SUITE=graphs [ARGS=targets|families|forests]`.

#[path = "../../../../crates/graphs/tests/graphs/inputs.rs"]
mod inputs;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../../../../crates/sets/tests/sets/random.rs"]
mod random;

use cpu_time::ThreadTime;
use inputs::*;
use random::Random;
use sketchdiff_graphs::GraphOptions;
use sketchdiff_graphs::GraphScheme::{Auto, DegreeNeighborhood, DegreeOrder};

type Maker<T> = fn(&mut Random) -> T;

fn median<T: Ord + Copy + Default>(mut values: Vec<T>) -> T {
    values.sort();
    values.get(values.len() / 2).copied().unwrap_or_default()
}

fn targets() {
    println!(
        "| G(2000, 0.1), two edges removed | exact | median bytes | most bytes | round trips | CPU |"
    );
    for scheme in [Auto, DegreeOrder, DegreeNeighborhood] {
        let (mut exact, mut bytes, mut trips, mut times) = (0, vec![], vec![], vec![]);
        for seed in 0..20 {
            let mut random = Random(seed);
            let left = random.graph(2000, 0.1);
            let changed = random.edited(&left, 2, 0);
            let (right, start) = (random.relabelled(&changed), ThreadTime::now());
            let (found, traffic) = compare_graphs(seed, &left, &right, scheme).unwrap();
            times.push(start.elapsed());
            let found = found
                .iter()
                .map(|found| edge(found.source.parse().unwrap(), found.target.parse().unwrap()));
            exact += usize::from(found.collect::<Edges>() == &left - &changed);
            bytes.push(traffic.bytes());
            trips.push(traffic.round_trips);
        }
        let most = *bytes.iter().max().unwrap();
        println!(
            "| `{}` | {exact} of 20 | {} | {most} | {} | {:.0?} |",
            scheme.name(),
            median(bytes),
            median(trips),
            median(times)
        );
    }
}

/// How often `auto` answers on each kind of graph, and how often with more edits than were made.
fn families() {
    let families: [(&str, Maker<Edges>); 11] = [
        ("G(300, 0.5)", |random| random.graph(300, 0.5)),
        ("G(1000, 0.02)", |random| random.graph(1000, 0.02)),
        ("G(1000, 0.005)", |random| random.graph(1000, 0.005)),
        ("G(1000, 0.003)", |random| random.graph(1000, 0.003)),
        ("G(1000, 0.002)", |random| random.graph(1000, 0.002)),
        ("G(50, 0.1)", |random| random.graph(50, 0.1)),
        ("scale-free, 1,000 vertices, 4 links each", |random| {
            random.scale_free(1000, 4)
        }),
        ("scale-free, 1,000 vertices, 2 links each", |random| {
            random.scale_free(1000, 2)
        }),
        ("scale-free tree, 1,000 vertices", |random| {
            random.scale_free(1000, 1)
        }),
        ("10 × 10 grid", |_| grid(10)),
        ("cycle of 100", |_| cycle(0..100)),
    ];
    println!(
        "| graph | same | 2 removed | 1 removed, 1 added | 3 removed, 3 added | the same, with `max_difference` 6 | too many edits |"
    );
    for (name, make) in families {
        let mut excessive = 0;
        let answered = [
            (0, 0, None),
            (2, 0, None),
            (1, 1, None),
            (3, 3, None),
            (3, 3, Some(6)),
        ]
        .map(|(removals, additions, max_difference)| {
            let outcomes = (0..100).filter_map(|seed| {
                let mut random = Random(seed);
                let left = make(&mut random);
                let changed = random.edited(&left, removals, additions);
                let options = GraphOptions {
                    scheme: Auto,
                    max_difference,
                };
                compare_within(seed, &left, &random.relabelled(&changed), options).ok()
            });
            let counted = outcomes
                .inspect(|(found, _)| excessive += usize::from(found.len() > removals + additions));
            counted.count().to_string()
        });
        println!("| {name} | {} | {excessive} |", answered.join(" | "));
    }
}

fn forests() {
    let forests: [(&str, u64, Maker<Parents>); 4] = [
        ("100,000 nodes, random, depth under 10", 20, |random| {
            random.forest(100_000, 10)
        }),
        ("100,000 nodes, 5 children each", 20, |_| {
            (0..100_000usize)
                .map(|node| Some(node.checked_sub(1)? / 5))
                .collect()
        }),
        ("1,000,000 nodes, random, depth under 10", 3, |random| {
            random.forest(1_000_000, 10)
        }),
        ("a chain of 1,000,000", 3, |_| {
            (0..1_000_000usize)
                .map(|node| node.checked_sub(1))
                .collect()
        }),
    ];
    println!(
        "| forest, five edges cut | most bytes | round trips | most links changed | exactly five | CPU |"
    );
    for (name, runs, make) in forests {
        let (mut bytes, mut trips, mut links, mut times) = (0, vec![], vec![], vec![]);
        for seed in 0..runs {
            let mut random = Random(seed);
            let left = make(&mut random);
            let cut = random.cut(&left, 5);
            let (right, start) = (random.renumbered(&cut), ThreadTime::now());
            let (found, traffic) = compare_forests(seed, &left, &right).unwrap();
            times.push(start.elapsed());
            bytes = traffic.bytes().max(bytes);
            trips.push(traffic.round_trips);
            links.push(found.subtree_count());
        }
        let (most, five) = (
            links.iter().max().unwrap(),
            links.iter().filter(|&&links| links == 5).count(),
        );
        println!(
            "| {name} | {bytes} | {} | {most} | {five} of {runs} | {:.0?} |",
            median(trips),
            median(times)
        );
    }
}

fn main() {
    sketchdiff_protocol_benchmarks::run(&[
        ("targets", targets),
        ("families", families),
        ("forests", forests),
    ]);
}
