//! The graphs' property, checked on every set of a tiny universe.

use super::*;

/// Calls `visit` with each set of at most `most` elements below `universe`, the empty one aside.
fn each_set(universe: usize, most: usize, set: &mut Vec<usize>, visit: &mut dyn FnMut(&[usize])) {
    for next in set.last().map_or(0, |last| last + 1)..universe {
        set.push(next);
        visit(set);
        if set.len() < most {
            each_set(universe, most, set, visit);
        }
        set.pop();
    }
}

/// Whether every level meets `demand` for every set, and so is a disperser as Definition 4.2 has it.
fn meets(graph: Graph, demand: Demand) -> bool {
    let (degree, limit) = (graph.degree as usize, demand.cell_capacity as usize);
    let edges: Vec<Vec<u32>> = (0..1 << demand.universe_bits)
        .map(|element| {
            let mut edges = vec![0; degree];
            graph.edges(&[element]).fill(&mut edges);
            edges
        })
        .collect();
    let parts: Vec<Vec<u32>> = (0..degree)
        .map(|part| edges.iter().map(|own| own[part]).collect())
        .collect();
    let mut all = true;
    for level in graph.levels() {
        let mut loads = vec![0; 1 << level.bits];
        let mut check = |set: &[usize]| {
            let (mut clear_edges, mut clear_cells) = (0, 0);
            for part in &parts {
                let cells = || set.iter().map(|&x| level.cell(part[x]));
                cells().for_each(|cell| loads[cell] += 1);
                for load in cells().map(|cell| std::mem::take(&mut loads[cell])) {
                    if (1..=limit).contains(&load) {
                        clear_edges += load;
                        clear_cells += 1;
                    }
                }
            }
            let least = demand.clear * (set.len() * degree) as f64;
            all &= clear_edges as f64 > least && (clear_cells * limit) as f64 > least;
        };
        each_set(
            edges.len(),
            level.capacity as usize,
            &mut Vec::new(),
            &mut check,
        );
    }
    all
}

fn tiny(universe_bits: u32, capacity: u64, cell_capacity: u32) -> Demand {
    Demand {
        universe_bits,
        capacity,
        cell_capacity,
        clear: 0.5,
    }
}

#[test]
fn random_graphs_disperse_every_set() {
    for (demand, bits) in [
        (tiny(5, 4, 1), 5),
        (tiny(4, 8, 1), 6),
        (tiny(4, 8, 2), 5),
        (tiny(4, 8, 4), 4),
    ] {
        let graph = Graph::random(demand, bits, 7, 1e-6).unwrap();
        assert!(graph.levels >= 3 && meets(graph, demand), "{demand:?}");
    }
}

#[test]
fn explicit_graphs_disperse_every_set() {
    for demand in [
        tiny(5, 4, 1),
        tiny(7, 3, 1),
        tiny(10, 2, 1),
        tiny(5, 5, 2),
        tiny(4, 9, 3),
    ] {
        assert!(meets(Graph::explicit(demand), demand), "{demand:?}");
    }
}

#[test]
fn bad_seeds_are_rarer_than_stated_and_common_at_a_lower_degree() {
    let demand = tiny(4, 3, 1);
    let bad = |shrink: u64| {
        let graphs = (0..200).map(|seed| Graph::random(demand, 5, seed, 0.05).unwrap());
        let shrunk = graphs.map(|graph| Graph {
            degree: graph.degree / shrink,
            ..graph
        });
        shrunk.filter(|&graph| !meets(graph, demand)).count()
    };
    let (stated, lower) = (bad(1), bad(6));
    println!("bad seeds of 200: {stated} at the computed degree, {lower} at a sixth of it");
    assert!(stated <= 10 && lower > 10);
}

/// The distribution of the crowded edges in one part, from every way to place the elements.
fn crowding(elements: u32, cells: usize, limit: usize) -> Vec<f64> {
    let ways = cells.pow(elements);
    let mut chances = vec![0.0; elements as usize + 1];
    for way in 0..ways {
        let mut loads = vec![0; cells];
        (0..elements).for_each(|at| loads[way / cells.pow(at) % cells] += 1);
        let crowded: usize = loads.iter().filter(|&&load| load > limit).sum();
        chances[crowded] += 1.0 / ways as f64;
    }
    chances
}

#[test]
fn the_tail_bound_is_above_the_exact_tail() {
    for (elements, cells, limit) in [
        (2, 8, 1),
        (4, 16, 1),
        (3, 32, 1),
        (5, 12, 2),
        (6, 8, 3),
        (7, 7, 4),
    ] {
        let rate = union_bound::rate(limit as u32, 0.5, f64::from(elements) / cells as f64);
        assert!(rate > 0.0, "{elements} in {cells}");
        let (part, mut total) = (crowding(elements, cells, limit), vec![1.0]);
        for degree in 1..=60 {
            let mut next = vec![0.0; total.len() + part.len() - 1];
            for (i, a) in total.iter().enumerate() {
                next[i..]
                    .iter_mut()
                    .zip(&part)
                    .for_each(|(sum, b)| *sum += a * b);
            }
            total = next;
            let edges = elements * degree;
            let exact: f64 = total[edges.div_ceil(2) as usize..].iter().sum();
            assert!(
                exact <= (-rate * f64::from(edges)).exp(),
                "{elements} in {cells}"
            );
        }
    }
}
