//! `reconcile`.

use super::session::{Backend, remote_argument, with_sides, with_tables};
use crate::pg::call::required;
use crate::pg::rows::record;
use crate::pg::{Call, Value, charset, settings, spi};
use sketchdiff_compare::scan::{Spec, Totals};
use sketchdiff_compare::{Error, Result, Source, Which};
use sketchdiff_repair::{Delivery, Options, Repair, Target};

export!("reconcile" => reconcile);

/// This database, in the calling transaction.
struct Here {
    holds_sources: bool,
}

impl Target for Here {
    fn execute(&mut self, statements: &str) -> Result<()> {
        spi::execute(statements)
    }

    fn holds_sources(&self) -> bool {
        self.holds_sources
    }

    fn scan(&mut self, rows: &Source, spec: Spec) -> Result<Totals> {
        spi::with_new_snapshot(|| {
            with_sides(None, |comparison| {
                comparison.on(Which::Left, |side| {
                    side.start_scans(&[(rows, spec)])?;
                    side.finish_scan()
                })
            })
        })
    }
}

fn options(call: &Call) -> Result<Options> {
    let most = |count: i64| {
        u64::try_from(count).map_err(|_| {
            Error::Argument(format!("max_changes must not be negative, but is {count}"))
        })
    };
    let mut options = Options::default();
    options.no_delete = required(call.boolean(7), "no_delete")?;
    options.max_changes = call.bigint(8).map(most).transpose()?;
    options.triggers = required(call.text(9), "triggers")?.parse()?;
    options.sequences = required(call.text(10), "sequences")?.parse()?;
    Ok(options)
}

fn reconcile(call: &Call) -> Result<Value> {
    let holds_sources = remote_argument(call, 2).is_none();
    // Its temporary file must outlive the comparison's subtransaction.
    let mut repair = Repair::new(options(call)?, Delivery::CallersTransaction, &Backend)?;
    // An earlier call in the same statement may have written to these tables.
    spi::with_new_snapshot(|| {
        with_tables(call, |comparison, plan| {
            repair.add(comparison, plan, Which::Left)
        })
    })?;
    let warnings = repair.warnings();
    let changes = settings::pinned(|| repair.run(&mut Here { holds_sources }))?;
    for warning in warnings {
        let text = charset::from_utf8_lossy(warning.as_bytes());
        pgrx::warning!("{}", String::from_utf8_lossy(&text));
    }
    record(
        call,
        [changes.inserted, changes.updated, changes.deleted].map(Value::bigint),
    )
}
