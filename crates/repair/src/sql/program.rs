//! The one block of PL/pgSQL that turns the staged rows into changes.

use super::{audit, block, cascade, children, comment, conflict, list, locate};
use crate::catalog::Hook;
use crate::table::Table;
use crate::{Delivery, Triggers, order};
use sketchdiff_compare::sql::{identifier, literal};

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
        let is_at_risk = |table: &&&Table| {
            !firing.is_empty() || !table.hazards().is_empty() || table.handovers().next().is_some()
        };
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
    body.extend(written().map(children::guards));
    body.extend(audited().map(|table| audit::predict(table)));
    for table in written() {
        body.extend(table.handovers().map(|key| locate::hand_over(table, key)));
    }
    body += &disable(skipped());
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
    if triggers == Triggers::Skip {
        body += &restore(hooks().chain(written().flat_map(|table| &table.facts.dormant)));
    }
    body.extend(audited().map(|table| audit::confirm(table, firing)));
    let variables = [
        "DECLARE\n  written pg_catalog.int8[];\n",
        audit::VARIABLES,
        cascade::VARIABLES,
        conflict::VARIABLES,
    ];
    block(&variables.concat(), &body)
}

/// For an internal trigger, the server's own refusal would speak of a system trigger.
fn disable<'a>(mut hooks: impl Iterator<Item = &'a Hook> + Clone) -> String {
    let statements = hooks.clone().map(|hook| switch(hook, "DISABLE")).collect();
    let Some(Hook { name, table, .. }) = hooks.find(|hook| hook.internal) else {
        return statements;
    };
    format!(
        "BEGIN\n{statements}EXCEPTION WHEN insufficient_privilege THEN\n  \
         RAISE insufficient_privilege USING MESSAGE = {},\n    \
         DETAIL = 'That takes its owner, and on some releases before PostgreSQL 15 a superuser.',\n    \
         HINT = 'Repair as a superuser, or let the triggers fire.';\nEND;\n",
        literal(&format!(
            "cannot skip trigger \"{name}\" of partition {table}"
        ))
    )
}

/// Parents go first, since early releases of 12 pass a change on to partitions in spite of `ONLY`.
fn restore<'a>(hooks: impl Iterator<Item = &'a Hook>) -> String {
    let mut hooks: Vec<_> = hooks.collect();
    hooks.sort_by_key(|hook| hook.depth);
    let statements = hooks.into_iter().map(|hook| match hook.mode {
        b'A' => switch(hook, "ENABLE ALWAYS"),
        b'R' => switch(hook, "ENABLE REPLICA"),
        b'D' => switch(hook, "DISABLE"),
        _ => switch(hook, "ENABLE"),
    });
    statements.collect()
}

fn switch(hook: &Hook, action: &str) -> String {
    let kind = if hook.is_rule { "RULE" } else { "TRIGGER" };
    format!(
        "ALTER TABLE ONLY {} {action} {kind} {};\n",
        hook.table,
        identifier(&hook.name)
    )
}
