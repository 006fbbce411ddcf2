//! Seeded inputs, and the oracle that every result is held to.

pub use crate::random::{Random, context};
use sketchdiff_party::{Context, Result, Traffic, run};
use sketchdiff_sets::{
    Collection, Difference, Element, ElementType, Options, Protocol, Server, Set, diff,
};
use std::collections::BTreeMap;

/// `None` is the NULL set.
pub type Row<'a> = Option<Vec<Element<'a>>>;

impl Random {
    pub fn integer(&mut self) -> Element<'static> {
        Element::Integer(self.word().cast_signed())
    }

    pub fn sets(&mut self, count: usize, size: usize) -> Vec<Row<'static>> {
        (0..count)
            .map(|_| Some((0..size).map(|_| self.integer()).collect()))
            .collect()
    }

    /// `rows`, with `elements` replaced in each of the first `count`.
    pub fn changed(
        &mut self,
        rows: &[Row<'static>],
        count: usize,
        elements: usize,
    ) -> Vec<Row<'static>> {
        let mut rows = rows.to_vec();
        for set in rows[..count].iter_mut().flatten() {
            set[..elements].fill_with(|| self.integer());
        }
        rows
    }
}

pub fn integers(sets: &[&[i64]]) -> Vec<Row<'static>> {
    sets.iter()
        .map(|set| Some(set.iter().copied().map(Element::Integer).collect()))
        .collect()
}

pub fn load(context: &Context, element_type: ElementType, rows: &[Row]) -> Result<Collection> {
    let mut collection = Collection::new(context, element_type)?;
    for row in rows {
        match row {
            Some(set) => collection.add(set.iter().copied())?,
            None => collection.add_null()?,
        }
    }
    Ok(collection)
}

pub fn options(protocol: Protocol, max_difference: Option<u64>) -> Options {
    Options {
        protocol,
        max_difference,
    }
}

/// Runs a comparison and checks it.
pub fn compare(
    seed: u64,
    element_type: ElementType,
    left: &[Row],
    right: &[Row],
    options: Options,
) -> (Difference, Traffic) {
    let own = load(&context(seed), element_type, left).unwrap();
    let mut server = Server::new(load(&context(seed), element_type, right).unwrap());
    let outcome = run(diff(own, options), &mut server);
    let (difference, traffic) =
        outcome.unwrap_or_else(|error| panic!("{options:?}, seed {seed}: {error}"));
    check(&difference, left, right);
    (difference, traffic)
}

pub fn row<'a>(set: &Set<'a>) -> Row<'a> {
    match set {
        Set::Null => None,
        Set::Elements(elements) => Some(elements.to_vec()),
    }
}

pub fn sorted<'a>(row: &Row<'a>) -> Row<'a> {
    let mut row = row.clone();
    row.iter_mut().for_each(|set| set.sort());
    row
}

/// `first EXCEPT ALL second`, in order.
pub fn except_all<T: Ord + Clone>(first: &[T], second: &[T]) -> Vec<T> {
    let mut counts = BTreeMap::new();
    for (items, sign) in [(first, 1), (second, -1)] {
        items
            .iter()
            .for_each(|item| *counts.entry(item).or_insert(0i64) += sign);
    }
    counts
        .into_iter()
        .flat_map(|(item, count)| vec![item.clone(); count.max(0) as usize])
        .collect()
}

/// Each side's sets must be its `EXCEPT ALL` with the other's, and so must each pair's elements.
pub fn check(difference: &Difference, left: &[Row], right: &[Row]) {
    let (left, right): (Vec<_>, Vec<_>) = (
        left.iter().map(sorted).collect(),
        right.iter().map(sorted).collect(),
    );
    let (mut gone, mut new, mut rows) = (Vec::new(), Vec::new(), Vec::new());
    for change in difference.iter().map(Result::unwrap) {
        let (from, to) = (
            change.left.as_ref().map(row),
            change.right.as_ref().map(row),
        );
        let (old, fresh) = (
            from.clone().flatten().unwrap_or_default(),
            to.clone().flatten().unwrap_or_default(),
        );
        assert_eq!(*change.removed, except_all(&old, &fresh));
        assert_eq!(*change.added, except_all(&fresh, &old));
        gone.extend(change.left_rows.iter().map(|&at| left[at as usize].clone()));
        assert!(
            change
                .left_rows
                .iter()
                .all(|&at| Some(&left[at as usize]) == from.as_ref())
        );
        assert_eq!(
            change.left_rows.len(),
            from.map_or(0, |_| change.copies as usize)
        );
        rows.extend_from_slice(change.left_rows);
        new.extend(
            to.into_iter()
                .flat_map(|to| vec![to; change.copies as usize]),
        );
    }
    gone.sort();
    new.sort();
    assert_eq!(gone, except_all(&left, &right));
    assert_eq!(new, except_all(&right, &left));
    rows.sort_unstable();
    assert!(rows.is_sorted_by(|a, b| a < b), "a row is used twice");
}

/// Two small tables from `pool`, with repeats, empty sets and NULL sets.
pub fn messy<'a>(random: &mut Random, pool: &[Element<'a>]) -> (Vec<Row<'a>>, Vec<Row<'a>>) {
    let largest = [3, 8, 40][random.below(3)];
    let fresh = |random: &mut Random| {
        let set = (0..random.below(largest))
            .map(|_| pool[random.below(pool.len())])
            .collect();
        (random.below(12) > 0).then_some(set)
    };
    let left: Vec<Row> = (0..random.below(40)).map(|_| fresh(random)).collect();
    let mut right = left.clone();
    for _ in 0..random.below(12) {
        let at = random.below(right.len());
        match (random.below(6), right.get_mut(at)) {
            (0, Some(_)) => _ = right.swap_remove(at),
            (1, Some(row)) => {
                let copies = vec![row.clone(); 1 + random.below(4)];
                right.extend(copies);
            }
            (2, Some(Some(set))) => _ = set.pop(),
            (3 | 4, Some(Some(set))) => set.insert(0, pool[random.below(pool.len())]),
            _ => right.push(fresh(random)),
        }
    }
    if random.below(2) == 0 {
        (left, right)
    } else {
        (right, left)
    }
}

pub fn pools() -> [(ElementType, Vec<Element<'static>>); 3] {
    let extremes = [i64::MIN, -1, i64::MAX].into_iter().chain(0..30);
    let texts = [
        "",
        " ",
        "a",
        "a ",
        "A",
        "naïve",
        "日本語",
        "NULL",
        "'\"\\\n",
        "a rather longer tag than others",
    ];
    let uuids = (0..30).map(|byte| Element::Uuid(Box::leak(Box::new([byte * 8; 16]))));
    let with_null = |pool: Vec<_>| [pool, vec![Element::Null]].concat();
    [
        (
            ElementType::Integer,
            with_null(extremes.map(Element::Integer).collect()),
        ),
        (
            ElementType::Text,
            with_null(texts.map(Element::Text).into()),
        ),
        (ElementType::Uuid, with_null(uuids.collect())),
    ]
}
