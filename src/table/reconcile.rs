//! `reconcile`, and the running of any repair in the calling transaction.

use super::overtaking;
use super::session::{Backend, remote_argument, with_connections, with_sides, with_tables};
use crate::pg::call::required;
use crate::pg::rows::record;
use crate::pg::{Call, Value, charset, settings, spi};
use sketchdiff_compare::replication::Work;
use sketchdiff_compare::scan::{Spec, Totals};
use sketchdiff_compare::{Connection, Error, Hashing, Result, Source, Which};
use sketchdiff_repair::{Delivery, Options, Repair, Target};

export!("reconcile" => reconcile);

/// This database, in the calling transaction.
struct Here<'a> {
    /// The table to repair.
    oid: u32,
    remote: Option<&'a str>,
}

impl Here<'_> {
    /// Reads a table with the writes so far. The repaired one must read the same to a later snapshot.
    fn read<T: PartialEq>(&self, rows: &Source, read: impl Fn() -> Result<T>) -> Result<T> {
        let found = spi::with_new_snapshot(&read)?;
        if rows.table.oid == self.oid {
            overtaking::check(&rows.table.display_name, || Ok(read()? == found))?;
        }
        Ok(found)
    }
}

impl Target for Here<'_> {
    fn execute(&mut self, statements: &str) -> Result<()> {
        spi::execute(statements)
    }

    fn holds_sources(&self) -> bool {
        self.remote.is_none()
    }

    fn scan(&mut self, rows: &Source, spec: Spec) -> Result<Totals> {
        self.read(rows, || {
            with_sides(None, Hashing::Auto, |comparison| {
                comparison.on(Which::Left, |side| {
                    side.start_scans(&[(rows, spec.clone())])?;
                    side.finish_scan()
                })
            })
        })
    }

    fn passes(
        &mut self,
        rows: &Source,
        test: &dyn Fn(&mut dyn Connection) -> Result<bool>,
    ) -> Result<bool> {
        self.read(rows, || with_connections(None, |here, _| test(here)))
    }

    fn reconnect(&mut self, work: Work) -> Result<()> {
        overtaking::reconnect(self.remote, work)
    }
}

/// Reads `no_delete` and the three arguments after it. A function of an earlier version may lack them.
fn options(call: &Call) -> Result<Options> {
    let mut options = Options::default();
    let Some(first) = call.index_of(c"no_delete") else {
        return Ok(options);
    };
    let most = |count: i64| {
        u64::try_from(count).map_err(|_| {
            Error::Argument(format!("max_changes must not be negative, but is {count}"))
        })
    };
    options.no_delete = required(call.boolean(first), "no_delete")?;
    options.max_changes = call.bigint(first + 1).map(most).transpose()?;
    options.triggers = required(call.text(first + 2), "triggers")?.parse()?;
    options.sequences = required(call.text(first + 3), "sequences")?.parse()?;
    Ok(options)
}

/// Repairs the call's `left_table` with the changes that `add` finds, and gives their counts.
pub fn repair(
    call: &Call,
    remote: Option<&str>,
    add: impl FnOnce(&mut Repair) -> Result<()>,
) -> Result<Value> {
    // Its temporary file must outlive the comparison's subtransaction.
    let mut repair = Repair::new(options(call)?, Delivery::CallersTransaction, &Backend)?;
    add(&mut repair)?;
    let (warnings, oid) = (
        repair.warnings(),
        required(call.oid(0), "left_table")?.into(),
    );
    let changes = settings::pinned(|| repair.run(&mut Here { oid, remote }))?;
    for warning in warnings {
        let text = charset::from_utf8_lossy(warning.as_bytes());
        pgrx::warning!("{}", String::from_utf8_lossy(&text));
    }
    record(
        call,
        [changes.inserted, changes.updated, changes.deleted].map(Value::bigint),
    )
}

fn reconcile(call: &Call) -> Result<Value> {
    repair(call, remote_argument(call, 2).as_deref(), |repair| {
        // An earlier call in the same statement may have written to these tables.
        spi::with_new_snapshot(|| {
            with_tables(call, |comparison, plan| {
                repair.add(comparison, plan, Which::Left).map(drop)
            })
        })
    })
}
