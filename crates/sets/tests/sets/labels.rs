//! Which rows hold the sets that differ.

use crate::support::*;
use sketchdiff_party::{ErrorKind, run};
use sketchdiff_sets::{Collection, ElementType, Labels, Options, Server, diff_within_copy};

fn labelled(seed: u64, element_type: ElementType, rows: &[Row], names: &[String]) -> Collection {
    let mut own = load(&context(seed), element_type, rows).unwrap();
    let mut labels = Labels::new(own.context());
    (names.iter()).for_each(|name| labels.push(name.as_bytes()).unwrap());
    own.set_labels(labels).unwrap();
    own
}

/// Each change as its two labels, with `-` for none.
fn changes(seed: u64, of: ElementType, sides: [(&[Row], &[String]); 2]) -> Vec<[String; 2]> {
    let [left, right] = sides.map(|(rows, names)| labelled(seed, of, rows, names));
    let party = diff_within_copy(left, Options::default());
    let (difference, _) = run(party, &mut Server::new(right)).unwrap();
    check(&difference, sides[0].0, sides[1].0);
    let name = |label: Option<&[u8]>| String::from_utf8(label.unwrap_or(b"-").into()).unwrap();
    let each = (0..difference.len()).map(|index| difference.labels(index).map(name));
    each.collect()
}

#[test]
fn each_label_is_that_of_another_row_with_the_set() {
    let pools = pools();
    for seed in 0..150 {
        let (element_type, pool) = &pools[seed as usize % 3];
        let (left, right) = messy(&mut Random(seed), pool);
        let names = |rows: &[Row]| Vec::from_iter((0..rows.len()).map(|row| row.to_string()));
        let sides = [(&left[..], &names(&left)[..]), (&right, &names(&right))];
        let found = changes(seed, *element_type, sides);
        for side in [0, 1] {
            let rows = found.iter().filter_map(|pair| pair[side].parse().ok());
            let mut rows: Vec<usize> = rows.collect();
            rows.sort_unstable();
            assert!(rows.is_sorted_by(|a, b| a < b), "a row is named twice");
            let [own, other] =
                [side, 1 - side].map(|at| Vec::from_iter(sides[at].0.iter().map(sorted)));
            let mut named = Vec::from_iter(rows.iter().map(|&row| own[row].clone()));
            named.sort();
            assert_eq!(named, except_all(&own, &other), "seed {seed}");
        }
    }
}

#[test]
fn of_rows_with_one_set_the_changed_ones_are_named() {
    let (same, edited, other) = (&[1, 2, 3][..], &[1, 2, 3, 4][..], &[1, 2][..]);
    let left = integers(&[same, same, same, same, same, same, &[9], &[7]]);
    let right = integers(&[&[7], &[7], edited, other, edited, same, same, same]);
    let names = |letters: &str| Vec::from_iter(letters.chars().map(String::from));
    for seed in 0..20 {
        let sides = [
            (&left[..], &names("abcdefgh")[..]),
            (&right, &names("hifdbcea")),
        ];
        assert_eq!(
            changes(seed, ElementType::Integer, sides),
            [["b", "b"], ["d", "d"], ["f", "f"], ["g", "-"], ["-", "i"]]
        );
    }
}

#[test]
fn every_row_needs_a_label() {
    let mut own = load(&context(0), ElementType::Integer, &integers(&[&[1]])).unwrap();
    let refusal = own.set_labels(Labels::new(&context(0))).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Input);
}
