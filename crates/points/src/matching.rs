//! Min-cost matchings of growing size, by the Hungarian method's shortest augmenting paths.

use sketchdiff_party::Context;

/// The cheapest matching of its size.
pub struct Matching<'a> {
    context: &'a Context,
    costs: &'a [f64],
    row_of: Vec<Option<usize>>,
    column_of: Vec<Option<usize>>,
    row_prices: Vec<f64>,
    column_prices: Vec<f64>,
    /// The price of every free row, which is what the last pair added to the cost.
    free_price: f64,
    /// For each column, the cheapest of the rows that were free when it was last looked for.
    cheapest_free: Vec<Option<usize>>,
}

impl<'a> Matching<'a> {
    /// Starts with no pairs. `costs` is row after row, and none is negative.
    pub fn new(context: &'a Context, costs: &'a [f64], columns: usize) -> Self {
        let rows = costs.len() / columns.max(1);
        Self {
            context,
            costs,
            row_of: vec![None; columns],
            column_of: vec![None; rows],
            row_prices: vec![0.0; rows],
            column_prices: vec![0.0; columns],
            free_price: 0.0,
            cheapest_free: vec![None; columns],
        }
    }

    pub fn has_row(&self, row: usize) -> bool {
        self.column_of.get(row).is_some_and(Option::is_some)
    }

    pub fn has_column(&self, column: usize) -> bool {
        self.row_of[column].is_some()
    }

    /// The reduced cost of reaching `column` straight from a free row, and that row.
    fn first_step(&mut self, column: usize) -> Option<(f64, usize)> {
        let cost = |row: usize| self.costs[row * self.row_of.len() + column];
        let free = (0..self.column_of.len()).filter(|&row| !self.has_row(row));
        let row = (self.cheapest_free[column].filter(|&row| !self.has_row(row)))
            .or_else(|| free.min_by(|&a, &b| cost(a).total_cmp(&cost(b))))?;
        let reduced = cost(row) - self.free_price - self.column_prices[column];
        self.cheapest_free[column] = Some(row);
        Some((reduced, row))
    }

    /// Adds a pair if one is left and `accept` takes what it adds to the cost, and returns that.
    /// Each adds at least as much as the last.
    pub fn grow(&mut self, accept: impl FnOnce(f64) -> bool) -> Option<f64> {
        self.context.poll();
        let columns = self.row_of.len();
        // For each column, the cheapest path from a free row, and the row that it comes by.
        let paths = (0..columns).map(|column| self.first_step(column));
        let mut paths: Vec<(f64, usize)> = paths.collect::<Option<_>>()?;
        let (mut open, mut settled) = (Vec::from_iter(0..columns), Vec::new());
        let end = loop {
            let lengths = open.iter().map(|&column| paths[column].0).enumerate();
            let (at, length) = lengths.min_by(|a, b| a.1.total_cmp(&b.1))?;
            let column = open.swap_remove(at);
            let Some(row) = self.row_of[column] else {
                break column;
            };
            settled.push((row, column));
            let (costs, start) = (&self.costs[row * columns..], length - self.row_prices[row]);
            for &column in &open {
                let length = start + costs[column] - self.column_prices[column];
                if length < paths[column].0 {
                    paths[column] = (length, row);
                }
            }
        };
        let cost = self.free_price + paths[end].0;
        if !accept(cost) {
            return None;
        }
        self.free_price = cost;
        for (row, column) in settled {
            self.row_prices[row] += paths[end].0 - paths[column].0;
            self.column_prices[column] -= paths[end].0 - paths[column].0;
        }
        let mut next = Some(end);
        while let Some(column) = next {
            let row = paths[column].1;
            self.row_of[column] = Some(row);
            next = self.column_of[row].replace(column);
            if next.is_none() {
                self.row_prices[row] = cost;
            }
        }
        Some(cost)
    }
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
            let mut matching = Matching::new(&context, &costs, columns);
            let total: f64 = (0..pairs).filter_map(|_| matching.grow(|_| true)).sum();
            assert_eq!(matching.grow(|_| false), None);
            assert_eq!(total, by_trial(&costs, columns, 0, pairs));
            let matched = matching.row_of;
            let chosen = matched.iter().enumerate();
            let chosen = chosen.filter_map(|(column, row)| Some(costs[(*row)? * columns + column]));
            let distinct: std::collections::BTreeSet<_> = matched.iter().flatten().collect();
            assert_eq!(distinct.len(), pairs);
            assert_eq!(chosen.sum::<f64>(), total);
        }
    }
}
