//! Comparisons of tables: what a side is sent, what it replies, and what it stores.

mod recheck;
mod repair;
mod replay;
mod scan;
mod server;
mod shards;
mod side;
mod snapshot;
mod tracked;

pub use recheck::RECHECK;
pub use repair::REPAIR;
pub use replay::{END, Replay, tuple};
pub use scan::SCAN;
pub use server::{CATALOG, catalog};
pub use shards::{ANSWERS, PAGES};
pub use side::REPLIES;
pub use snapshot::SNAPSHOT;
pub use tracked::TRACKED;

use crate::limits::poll;
use server::describe;
use sketchdiff_compare::catalog::Table;
use sketchdiff_compare::diff::{Counts, Difference, JsonNames};
use sketchdiff_compare::{Choice, Comparison, Host, Plan, Result, Spill};
use std::ops::Range;
use std::sync::LazyLock;

/// The largest table of cells takes 42 MB, and a comparison holds a few at once.
const MEGABYTES: usize = 256;

/// `t (id bigint PRIMARY KEY, note text)`.
static TABLE: LazyLock<Table> = LazyLock::new(|| describe(&catalog(false)).unwrap());

fn plan(choice: &Choice) -> Plan {
    Plan::new([TABLE.clone(), TABLE.clone()], choice).unwrap()
}

fn rows(ids: Range<i64>) -> Vec<Vec<u8>> {
    ids.map(|id| tuple(&[&id.to_be_bytes(), b"note"])).collect()
}

struct Process;

impl Host for Process {
    fn check(&self) -> Result<()> {
        poll();
        Ok(())
    }

    fn spill(&self) -> Result<Box<dyn Spill>> {
        Ok(Box::new(tempfile::tempfile().unwrap()))
    }
}

fn render(difference: &Difference, names: &JsonNames) -> Result<()> {
    let rows = [difference.left, difference.right, difference.key_row];
    for row in rows.into_iter().flatten() {
        names.object(row, &difference.plan.shown, &mut Vec::new())?;
    }
    Ok(())
}

/// Runs a diff, and renders all of it.
fn diff(comparison: &mut Comparison, plan: &Plan) -> Result<Counts> {
    let (mut differences, names) = (comparison.diff(plan)?, JsonNames::new(plan));
    while let Some(difference) = differences.read()? {
        render(&difference, &names)?;
    }
    Ok(differences.counts())
}
