//! The one block of PL/pgSQL that turns the staged rows into changes.

use super::{audit, block, cascade, comment, conflict, list, locate};
use crate::catalog::Hook;
use crate::table::Table;
use crate::{Delivery, Triggers, order};
use sketchdiff_compare::sql::identifier;

/// `watched` are the tables that the writes may alter, and `firing` the triggers that may do it.
pub fn program(
    tables: &[Table],
    watched: &[&Table],
    firing: &[String],
    triggers: Triggers,
    delivery: Delivery,
) -> String {
    let written = || tables.iter().filter(|table| table.is_written());
    let hooks = || written().flat_map(|table| &table.facts.hooks);
    let skipped = || hooks().filter(|_| triggers == Triggers::Skip);
    // Where nothing can alter a row on its way in, the counts of written rows are check enough.
    let audited = || {
        let is_at_risk = |table: &&&Table| !firing.is_empty() || !table.hazards().is_empty();
        watched
            .iter()
            .filter(|_| delivery == Delivery::Script)
            .filter(is_at_risk)
    };

    let mut body = String::new();
    body.extend(
        written().filter_map(|table| Some(audit::unchanged(table, table.checksum.as_ref()?))),
    );
    body.extend(
        written()
            .filter(|table| table.old_rows() > 0)
            .map(locate::locate),
    );
    body.extend(audited().map(|table| audit::predict(table)));
    for table in written() {
        body.extend(table.handovers().map(|key| locate::hand_over(table, key)));
    }
    body.extend(skipped().map(|hook| switch(hook, "DISABLE")));
    for group in order::groups(tables) {
        body += &comment(&format!(
            "Write {}.",
            list(group.iter().map(|table| table.title()))
        ));
        body += &conflict::write_group(&group);
    }
    // Deferred triggers must have run before the check, and before their table is altered. Short of
    // that, a caller keeps its constraints deferred, to repair the next table of a cycle.
    if delivery != Delivery::CallersTransaction
        || skipped().next().is_some()
        || hooks().any(|hook| hook.deferrable)
    {
        body += "SET CONSTRAINTS ALL IMMEDIATE;\n";
    }
    body.extend(skipped().map(|hook| match hook.mode {
        b'A' => switch(hook, "ENABLE ALWAYS"),
        b'R' => switch(hook, "ENABLE REPLICA"),
        _ => switch(hook, "ENABLE"),
    }));
    body.extend(audited().map(|table| audit::confirm(table, firing)));
    let variables = [
        "DECLARE\n  written pg_catalog.int8[];\n",
        audit::VARIABLES,
        cascade::VARIABLES,
        conflict::VARIABLES,
    ];
    block(&variables.concat(), &body)
}

fn switch(hook: &Hook, action: &str) -> String {
    let kind = if hook.is_rule { "RULE" } else { "TRIGGER" };
    format!(
        "ALTER TABLE ONLY {} {action} {kind} {};\n",
        hook.table,
        identifier(&hook.name)
    )
}
