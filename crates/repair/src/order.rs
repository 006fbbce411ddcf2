//! Which tables are written together, and in what order.

use crate::table::Table;

/// The written tables that foreign keys join, each group with parents before children as far as
/// cycles allow.
pub fn groups(tables: &[Table]) -> Vec<Vec<&Table>> {
    let written: Vec<&Table> = tables.iter().filter(|table| table.is_written()).collect();
    let parents_of = |child: &&Table| {
        let is_parent = |&place: &usize| {
            let family = &written[place].facts.family;
            child
                .facts
                .outgoing()
                .any(|key| family.contains(&key.parent))
        };
        (0..written.len()).filter(is_parent).collect()
    };
    let parents: Vec<Vec<usize>> = written.iter().map(parents_of).collect();
    let tables = |group: Vec<usize>| group.into_iter().map(|place| written[place]).collect();
    arrange(&parents).into_iter().map(tables).collect()
}

fn arrange(parents: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut labels: Vec<usize> = (0..parents.len()).collect();
    for (child, parents) in parents.iter().enumerate() {
        for &parent in parents {
            let (from, to) = (
                labels[child].max(labels[parent]),
                labels[child].min(labels[parent]),
            );
            labels
                .iter_mut()
                .filter(|label| **label == from)
                .for_each(|label| *label = to);
        }
    }
    // A depth-first search lists each table once it has seen all its parents.
    let mut groups = vec![Vec::new(); parents.len()];
    let mut seen = vec![false; parents.len()];
    for start in 0..parents.len() {
        let mut path = Vec::new();
        let mut next = Some(start).filter(|&start| !seen[start]);
        while let Some(table) = next.or_else(|| path.pop()) {
            seen[table] = true;
            next = parents[table].iter().copied().find(|&parent| !seen[parent]);
            match next {
                Some(_) => path.push(table),
                None => groups[labels[table]].push(table),
            }
        }
    }
    groups.retain(|group| !group.is_empty());
    groups
}

#[cfg(test)]
mod tests {
    use super::arrange;

    #[test]
    fn parents_come_first_and_strangers_apart() {
        let parents = [vec![2], vec![1], vec![4], vec![], vec![], vec![4, 0]];
        assert_eq!(arrange(&parents), [vec![4, 2, 0, 5], vec![1], vec![3]]);
    }

    #[test]
    fn a_cycle_is_one_group() {
        assert_eq!(arrange(&[vec![1], vec![2], vec![0]]), [[2, 1, 0]]);
    }
}
