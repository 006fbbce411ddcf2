//! Saying what tables are compared with, where their names do not.

use crate::words::{counted, harmless};
use sketchdiff_compare::Which;
use sketchdiff_compare::database::{Scope, TablePair};

/// The right table's name, if it is not the left one's.
pub fn right_name(pair: &TablePair) -> Option<&str> {
    let name = &pair.plan()?.sources[1].table.display_name;
    (*name != pair.name).then_some(name)
}

/// A line for each such table, and for each that takes in children which the run does not name. One
/// line stands for all the tables of a renamed schema.
pub fn lines(scope: &Scope, pairs: &[TablePair]) -> Vec<String> {
    let mut lines = Vec::new();
    for plan in pairs.iter().filter_map(TablePair::plan) {
        for which in Which::BOTH {
            let source = plan.source(which);
            if let children @ 1.. = source.extent().folded().len() as u64 {
                let (name, tables) = (
                    harmless(&source.table.display_name),
                    counted(children, "table"),
                );
                lines.push(format!(
                    "on the {which} side, {name} takes in {tables} inheriting from it"
                ));
            }
        }
        let [left, right] = plan.sources.each_ref().map(|source| &source.table);
        let line = if left.display_name == right.display_name {
            continue;
        } else if left.name == right.name && scope.lists_tables() {
            format!("comparing schema {} with {}", left.schema, right.schema)
        } else {
            format!(
                "comparing {} with {}",
                left.display_name, right.display_name
            )
        };
        lines.push(harmless(&line));
    }
    lines.dedup();
    lines
}
