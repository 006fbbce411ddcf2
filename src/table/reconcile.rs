//! `reconcile`.

use super::overtaking;
use super::session::{Backend, remote_argument, with_sides, with_tables};
use crate::pg::call::required;
use crate::pg::rows::record;
use crate::pg::{Call, Value, charset, settings, spi};
use sketchdiff_compare::replication::Work;
use sketchdiff_compare::scan::{Spec, Totals};
use sketchdiff_compare::{Error, Result, Source, Which};
use sketchdiff_repair::{Delivery, Options, Repair, Target};

export!("reconcile" => reconcile);

/// This database, in the calling transaction.
struct Here<'a> {
    /// The table to repair.
    oid: u32,
    remote: Option<&'a str>,
}

impl Target for Here<'_> {
    fn execute(&mut self, statements: &str) -> Result<()> {
        spi::execute(statements)
    }

    fn holds_sources(&self) -> bool {
        self.remote.is_none()
    }

    fn scan(&mut self, rows: &Source, spec: Spec) -> Result<Totals> {
        let scan = || {
            with_sides(None, |comparison| {
                comparison.on(Which::Left, |side| {
                    side.start_scans(&[(rows, spec.clone())])?;
                    side.finish_scan()
                })
            })
        };
        let totals = spi::with_new_snapshot(scan)?;
        if rows.table.oid == self.oid {
            overtaking::check(&rows.table.display_name, || Ok(scan()? == totals))?;
        }
        Ok(totals)
    }

    fn reconnect(&mut self, work: Work) -> Result<()> {
        overtaking::reconnect(self.remote, work)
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
    let remote = remote_argument(call, 2);
    // Its temporary file must outlive the comparison's subtransaction.
    let mut repair = Repair::new(options(call)?, Delivery::CallersTransaction, &Backend)?;
    // An earlier call in the same statement may have written to these tables.
    let oid = spi::with_new_snapshot(|| {
        with_tables(call, |comparison, plan| {
            repair.add(comparison, plan, Which::Left)?;
            Ok(plan.source(Which::Left).table.oid)
        })
    })?;
    let warnings = repair.warnings();
    let remote = remote.as_deref();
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
