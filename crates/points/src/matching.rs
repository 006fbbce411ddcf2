//! Min-cost matching of a chosen size, by the Hungarian method's shortest augmenting paths.

use sketchdiff_party::Context;

/// The most rows or columns. The time is cubic in them.
pub const MAX_SIDE: usize = 512;

/// Each column's row in the cheapest matching of `pairs` pairs. `costs` is row after row, none
/// negative, and has at least `pairs` rows and columns.
pub fn cheapest(
    context: &Context,
    costs: &[f64],
    columns: usize,
    pairs: usize,
) -> Vec<Option<usize>> {
    let rows = costs.len() / columns.max(1);
    let (mut row_of, mut column_of) = (vec![None; columns], vec![None; rows]);
    let (mut row_prices, mut column_prices) = (vec![0.0; rows], vec![0.0; columns]);
    for _ in 0..pairs {
        context.poll();
        // For each column, the cheapest path from a free row, and the row that it comes by.
        let mut paths = vec![(f64::INFINITY, 0); columns];
        let mut settled = vec![false; columns];
        let mut reached: Vec<(usize, f64)> = Vec::new();
        reached.extend((0..rows).filter_map(|row| column_of[row].is_none().then_some((row, 0.0))));
        let mut scanned = 0;
        let end = loop {
            for &(row, length) in &reached[scanned..] {
                for column in (0..columns).filter(|&column| !settled[column]) {
                    let reduced =
                        costs[row * columns + column] - row_prices[row] - column_prices[column];
                    if length + reduced < paths[column].0 {
                        paths[column] = (length + reduced, row);
                    }
                }
            }
            scanned = reached.len();
            let open = (0..columns).filter(|&column| !settled[column]);
            let Some(column) = open.min_by(|&a, &b| paths[a].0.total_cmp(&paths[b].0)) else {
                return row_of;
            };
            settled[column] = true;
            match row_of[column] {
                Some(row) => reached.push((row, paths[column].0)),
                None => break column,
            }
        };
        for &(row, length) in &reached {
            row_prices[row] += paths[end].0 - length;
        }
        for column in (0..columns).filter(|&column| settled[column]) {
            column_prices[column] -= paths[end].0 - paths[column].0;
        }
        let mut next = Some(end);
        while let Some(column) = next {
            let row = paths[column].1;
            row_of[column] = Some(row);
            next = column_of[row].replace(column);
        }
    }
    row_of
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::Draw;
    use sketchdiff_sketches::hash::Key;

    fn by_trial(costs: &[f64], columns: usize, taken: u32, pairs: usize) -> f64 {
        if pairs == 0 {
            return 0.0;
        }
        let Some((row, rest)) = costs.split_at_checked(columns) else {
            return f64::INFINITY;
        };
        let free = (0..columns).filter(|column| taken >> column & 1 == 0);
        free.map(|column| row[column] + by_trial(rest, columns, taken | 1 << column, pairs - 1))
            .fold(by_trial(rest, columns, taken, pairs), f64::min)
    }

    #[test]
    fn no_matching_of_its_size_is_cheaper() {
        let context = Context::new(Key([0, 0]), usize::MAX, &|| ());
        let mut draw = Draw::new(context.key());
        for _ in 0..2000 {
            let (rows, columns) = (1 + draw.below(6), 1 + draw.below(6));
            let (pairs, range) = (draw.below(rows.min(columns) + 1), 2 << draw.below(8));
            let costs: Vec<_> = (0..rows * columns)
                .map(|_| draw.below(range) as f64)
                .collect();
            let matched = cheapest(&context, &costs, columns, pairs);
            let chosen = matched.iter().enumerate();
            let chosen = chosen.filter_map(|(column, row)| Some(costs[(*row)? * columns + column]));
            let distinct: std::collections::BTreeSet<_> = matched.iter().flatten().collect();
            assert_eq!(distinct.len(), pairs);
            assert_eq!(chosen.sum::<f64>(), by_trial(&costs, columns, 0, pairs));
        }
    }
}
