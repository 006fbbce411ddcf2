//! Decoding on tiny universes, and against cells that were built to mislead.

use super::*;
use crate::Error;
use sketchdiff_sketches::hash::split_mix;

const NEVER: Poll = &|| ();

/// An encoding whose graph is sized for a universe of only 2^`bits` integers.
fn tiny(bits: u32, bound: u64, cell_capacity: u32, kind: GraphKind) -> Encoding {
    let options = Options {
        graph: kind,
        error_probability: 1e-3,
        ..Options::default()
    };
    Encoding {
        graphs: [graph(bits, bound, cell_capacity, options); 3],
        ..Encoding::build(Some(bound as i64), cell_capacity, options).unwrap()
    }
}

fn encode(scheme: &Encoding, vector: &[(u64, i64)]) -> Sketch<Encoding> {
    let mut sketch = Sketch::with_scheme(scheme.clone()).unwrap();
    for &(element, copies) in vector {
        sketch
            .add(Carrier::Integer, &[element], copies, NEVER)
            .unwrap();
    }
    sketch
}

fn decode(sketch: Sketch<Encoding>) -> crate::Result<Vec<(u64, i64)>> {
    let weights = Encoding::decode_weights(sketch, NEVER)?.into_iter();
    let mut vector: Vec<_> = weights.map(|(x, w)| (x[0], w.to_i64().unwrap())).collect();
    vector.sort_unstable();
    Ok(vector)
}

#[test]
fn every_signed_vector_of_a_tiny_universe_decodes_or_is_refused() {
    for kind in [GraphKind::Random, GraphKind::Explicit] {
        for cell_capacity in [1, 2, 3] {
            let scheme = tiny(3, 3, cell_capacity, kind);
            for number in 0..3i64.pow(8) {
                let entries = (0..8).map(|x| (x, number / 3i64.pow(x as u32) % 3 - 1));
                let vector: Vec<_> = entries.filter(|&(_, weight)| weight != 0).collect();
                // Past the bound, a sample will do.
                if vector.len() > 3 && number % 16 != 0 {
                    continue;
                }
                match decode(encode(&scheme, &vector)) {
                    Ok(found) => assert_eq!(found, vector),
                    Err(Error::BoundExceeded { .. }) => assert!(vector.len() > 3, "{vector:?}"),
                    Err(other) => panic!("{other}"),
                }
            }
        }
    }
}

#[test]
fn one_cell_gets_the_same_sums_by_batches_as_one_by_one() {
    for bound in [1, 2, 7, 50, 100, 128, 129, 700] {
        let scheme = Encoding::new(&Settings::new(bound, 0)).unwrap();
        for carrier in [Carrier::Integer, Carrier::Uuid, Carrier::Hash] {
            assert!(scheme.codeword(carrier).is_one_cell());
            let mut elements = vec![u64::MAX; 4];
            elements.extend((0..1100).map(|at| split_mix(9, at)));
            let mut sketch = Sketch::<Encoding>::with_scheme(scheme.clone()).unwrap();
            sketch.add(carrier, &elements, -3, NEVER).unwrap();
            for element in elements.chunks(carrier.words()) {
                sketch.add(carrier, element, 3, NEVER).unwrap();
            }
            assert!(sketch.words().unwrap().iter().all(|&word| word == 0));
        }
    }
}

#[test]
fn both_ways_to_read_a_cell_agree() {
    let random = |seed, at| Residue::<NARROW>::small(split_mix(seed, at));
    for seed in 0..300 {
        // Some cells are too full, and in some the first sums cancel.
        let mut sums = vec![[0; NARROW]; 2 + seed as usize % 80];
        let count = split_mix(seed, 0) % 45;
        let mut entries: Vec<_> = (1..=count)
            .map(|at| (random(seed, at), random(!seed, at)))
            .collect();
        if seed % 3 == 0 {
            let opposite: Vec<_> = entries.iter().map(|&(x, w)| (-x, -w)).collect();
            entries.extend(opposite);
        }
        batch::add(&mut sums, &entries, NEVER);
        if 2 * entries.len() > sums.len() {
            entries.clear();
        }
        entries.sort_unstable();
        let slow = cell::Solver::default().entries(&sums, NEVER);
        let [mut slow, mut fast] = [slow, cell::entries(&sums, NEVER)].map(Result::unwrap);
        slow.sort_unstable();
        fast.sort_unstable();
        assert_eq!(slow, fast);
        assert!(entries.is_empty() || fast == entries);
    }
}

#[test]
fn the_next_bound_passes_the_greatest_only_with_the_difference() {
    let greatest = Encoding::GREATEST_BOUND;
    assert_eq!(reading::next_bound(100, 1000.0), 1600);
    assert_eq!(reading::next_bound(200_000, 210_000.0), greatest);
    assert_eq!(reading::next_bound(100, 300_000.0), 480_000);
    assert!(reading::next_bound(greatest, 240_000.0) > greatest);
}

#[test]
fn cells_that_mimic_an_absent_element_do_not_mislead() {
    // With ℓ = 1, a cell that holds x − d and x + d reads as two copies of x.
    let scheme = tiny(20, 40, 1, GraphKind::Random);
    let top = scheme.codeword(Carrier::Integer);
    let cells = |element: u64| {
        let mut edges = vec![0; top.degree()];
        top.graph.edges(&[element]).fill(&mut edges);
        edges
            .into_iter()
            .map(|edge| top.level.cell(edge))
            .collect::<Vec<_>>()
    };
    let mut vector = Vec::new();
    for absent in (1..=20).map(|n| n * 40_000) {
        let shares_first_cell = |&d: &u64| cells(absent - d)[0] == cells(absent + d)[0];
        let distance = (1..20_000).find(shares_first_cell).unwrap();
        vector.extend([(absent - distance, 1), (absent + distance, 1)]);
    }
    let sketch = encode(&scheme, &vector);
    let sums = sketch.words().unwrap()[size_estimate::WORDS..]
        .as_chunks::<NARROW>()
        .0;
    let proposals = (sums.chunks(2).take(1 << top.level.bits))
        .flat_map(|sums| cell::Solver::default().entries(sums, NEVER).unwrap());
    let mimics = proposals.filter(|&(_, weight)| weight == Weight::from(2).residue());
    assert!(mimics.count() >= 15);
    assert_eq!(decode(sketch).unwrap(), vector);
}

#[test]
fn each_level_is_a_fold_and_differs_in_many_cells() {
    let scheme = tiny(64, 32, 2, GraphKind::Random);
    let top = scheme.codeword(Carrier::Integer);
    assert_eq!(top.graph.levels, 7);
    for level in top.graph.levels() {
        let elements: Vec<u64> = (0..level.capacity).map(|at| split_mix(3, at)).collect();
        let vector: Vec<_> = elements.iter().map(|&element| (element, -1)).collect();
        let sketch = encode(&scheme, &vector);
        let sums = sketch.words().unwrap()[size_estimate::WORDS..]
            .as_chunks::<NARROW>()
            .0;
        let (codeword, folded) = top.fold(sums, level, NEVER).unwrap();
        let mut direct = vec![[0; NARROW]; folded.len()];
        for &element in &elements {
            let entry = (cell::point(&[element]), Weight::from(-1).residue());
            codeword.add(&mut direct, &[entry], NEVER);
        }
        assert!(folded == direct);
        // Lemma 4.4.
        let occupied = folded
            .chunks(4)
            .filter(|cell| cell.as_flattened() != [0; 12]);
        assert!(occupied.count() * 4 > elements.len() * top.degree());
    }
}
