//! The figures in `docs/guides/graphs.md`:
//! `make bench SUITE=graphs [ARGS=targets|families|files|fingerprints|forests|tree|stored]`.
//!
//! `files` reads each file in the folder `$GRAPHS`: an edge a line, as two numbers. `tree` reads the
//! folder `$TREE` itself.

#[path = "../../../../crates/graphs/tests/graphs/inputs.rs"]
#[allow(dead_code, reason = "shared with the tests")]
mod inputs;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../../../../crates/sets/tests/sets/random.rs"]
mod random;

use cpu_time::ThreadTime;
use inputs::*;
use random::{Random, context};
use sketchdiff_graphs::GraphScheme::{Auto, DegreeNeighborhood, DegreeOrder};
use sketchdiff_graphs::{
    ForestServer, SketchOptions, diff_graph_sketch, forest_sketch, graph_sketch, match_forest,
    match_forest_sketch,
};
use sketchdiff_party::{Context, run};
use std::path::Path;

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

const EDITED: &str = "| graph, 10 edges removed and 10 added | edges | runs | at most 20 edges | most edges | most bytes | bytes if equal | CPU | fingerprint |";

/// A row under [`EDITED`].
fn edited(name: &str, left: &Edges) {
    let runs = if left.len() < 100_000 { 20 } else { 5 };
    let (mut edits, mut bytes, mut times) = (vec![], 0, vec![]);
    for seed in 0..runs {
        let mut random = Random(seed);
        let changed = random.edited(left, 10, 10);
        let (right, start) = (random.relabelled(&changed), ThreadTime::now());
        let (found, traffic) = compare_graphs(seed, left, &right, Auto).unwrap();
        times.push(start.elapsed());
        edits.push(found.len());
        bytes = traffic.bytes().max(bytes);
    }
    let (_, equal) = compare_graphs(0, left, &Random(0).relabelled(left), Auto).unwrap();
    println!(
        "| {name} | {} | {runs} | {} | {} | {bytes} | {} | {:.0?} | {:.0?} |",
        left.len(),
        edits.iter().filter(|&&edits| edits <= 20).count(),
        edits.iter().max().unwrap(),
        equal.bytes(),
        median(times),
        fingerprint_time(left),
    );
}

fn fingerprint_time(edges: &Edges) -> std::time::Duration {
    let (graph, start) = (load_graph(&context(0), edges).unwrap(), ThreadTime::now());
    graph.fingerprint().unwrap();
    start.elapsed()
}

fn files() {
    let Some(folder) = std::env::var_os("GRAPHS") else {
        return println!("Set GRAPHS to a folder of edge lists.");
    };
    println!("{EDITED}");
    for file in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let text = std::fs::read_to_string(file.path()).unwrap();
        let ends = Vec::from_iter(text.split_whitespace().map(|end| end.parse().unwrap()));
        let edges = ends.chunks_exact(2).map(|ends| edge(ends[0], ends[1]));
        edited(&file.file_name().to_string_lossy(), &edges.collect());
    }
}

fn fingerprints() {
    println!("| graph | CPU |");
    for (name, edges) in [
        (
            "100,000 separate edges",
            copies(&Edges::from([(0, 1)]), 100_000),
        ),
        (
            "scale-free tree of 100,000",
            Random(0).scale_free(100_000, 1),
        ),
        ("300 × 300 grid", grid(300)),
    ] {
        println!("| {name} | {:.0?} |", fingerprint_time(&edges));
    }
}

fn families() {
    let families: [(&str, Maker<Edges>); 8] = [
        ("G(300, 0.5)", |random| random.graph(300, 0.5)),
        ("G(1000, 0.02)", |random| random.graph(1000, 0.02)),
        ("G(1000, 0.005)", |random| random.graph(1000, 0.005)),
        ("G(1000, 0.002)", |random| random.graph(1000, 0.002)),
        ("scale-free, 1,000 vertices, 2 links each", |random| {
            random.scale_free(1000, 2)
        }),
        ("scale-free tree, 1,000 vertices", |random| {
            random.scale_free(1000, 1)
        }),
        ("10 × 10 grid", |_| grid(10)),
        ("cycle of 5,000", |_| cycle(0..5000)),
    ];
    println!("{EDITED}");
    for (name, make) in families {
        edited(name, &make(&mut Random(0)));
    }
}

fn walk(path: &Path, parent: Option<usize>, nodes: &mut Vec<(Option<usize>, String)>) {
    let (node, name) = (nodes.len(), path.file_name().unwrap_or_default());
    nodes.push((parent, name.to_string_lossy().into_owned()));
    if !path.is_symlink() {
        for entry in std::fs::read_dir(path).into_iter().flatten() {
            walk(&entry.unwrap().path(), Some(node), nodes);
        }
    }
}

fn tree() {
    let Some(folder) = std::env::var_os("TREE") else {
        return println!("Set TREE to a folder.");
    };
    let mut nodes = Vec::new();
    walk(folder.as_ref(), None, &mut nodes);
    let left: Parents = nodes.iter().map(|node| node.0).collect();
    println!(
        "| folders moved, of {} nodes | labels | runs of 100 with no more rows | most rows | most bytes |",
        left.len()
    );
    for (moves, has_labels) in [(1, false), (5, false), (1, true), (5, true)] {
        let (mut rows, mut bytes) = (vec![], 0);
        for seed in 0..100 {
            let load = |parents: &Parents| match has_labels {
                true => load_labelled(&context(seed), parents, |at| Some(nodes[at].1.clone())),
                false => load_forest(&context(seed), &Random(seed).renumbered(parents)),
            };
            let mut right = ForestServer::new(load(&Random(seed).moved(&left, moves)).unwrap());
            let party = match_forest(load(&left).unwrap());
            let (found, traffic) = run(party, right.as_mut().unwrap()).unwrap();
            rows.push(found.subtree_count());
            bytes = traffic.bytes().max(bytes);
        }
        let (exact, most) = (
            rows.iter().filter(|&&rows| rows <= moves).count(),
            rows.iter().max(),
        );
        println!(
            "| {moves} | {has_labels} | {exact} | {} | {bytes} |",
            most.unwrap()
        );
    }
}

/// The bytes of stored sketches, and how many of 20 list as many changes as they allow for.
fn stored() {
    type Trial = fn(&mut Random, &Context, SketchOptions) -> (usize, Option<usize>);
    fn graph(
        random: &mut Random,
        context: &Context,
        options: SketchOptions,
        (left, scheme): (Edges, sketchdiff_graphs::GraphScheme),
    ) -> (usize, Option<usize>) {
        let changed = random.edited(&left, 2, 2);
        let right = load_graph(context, &random.relabelled(&changed)).unwrap();
        let sketch = graph_sketch(right, scheme, options).unwrap();
        let found = diff_graph_sketch(load_graph(context, &left).unwrap(), &sketch);
        (sketch.len(), found.ok().map(|found| found.len()))
    }
    let trials: [(&str, Trial); 3] = [
        (
            "G(2000, 0.1), `degree_order`",
            |random, context, options| {
                let left = random.graph(2000, 0.1);
                graph(random, context, options, (left, DegreeOrder))
            },
        ),
        (
            "G(2000, 0.01), `degree_neighborhood`",
            |random, context, options| {
                let left = random.graph(2000, 0.01);
                graph(random, context, options, (left, DegreeNeighborhood))
            },
        ),
        (
            "100,000 labelled nodes, depth under 10",
            |random, context, options| {
                let left = random.forest(100_000, 10);
                let load = |parents| load_labelled(context, parents, |at| Some(format!("n{at}")));
                let right = random.moved(&left, 4);
                let sketch = forest_sketch(load(&right).unwrap(), options).unwrap();
                let found = match_forest_sketch(load(&left).unwrap(), &sketch);
                (sketch.len(), found.ok().map(|found| found.subtree_count()))
            },
        ),
    ];
    println!("| 4 changes, `max_difference` 4 | median bytes | listed, of 20 |");
    for (name, trial) in trials {
        let (bytes, found): (Vec<_>, Vec<_>) = (0..20)
            .map(|seed| {
                let options = SketchOptions {
                    max_difference: 4,
                    seed,
                };
                let context = Context::new(options.key(), 1 << 30, &|| ());
                trial(&mut Random(seed.cast_unsigned()), &context, options)
            })
            .unzip();
        let listed = found.iter().filter(|&&found| found == Some(4)).count();
        println!("| {name} | {} | {listed} |", median(bytes));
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
        ("files", files),
        ("fingerprints", fingerprints),
        ("forests", forests),
        ("tree", tree),
        ("stored", stored),
    ]);
}
