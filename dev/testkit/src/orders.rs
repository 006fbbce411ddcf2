//! The benchmark table.

use crate::{Endpoint, command, stage};

/// Creates `orders`, with ids from 1 to `rows`.
pub fn load(database: &Endpoint, rows: u64) {
    let script = stage::checkout().join("dev/testkit/orders.sql");
    command::succeed(
        database
            .psql()
            .arg(format!("--set=rows={rows}"))
            .arg("--file")
            .arg(script),
    );
}

/// SQL that changes the amount in `changed` of the table's `rows` rows, spread evenly.
pub fn change(rows: u64, changed: u64) -> String {
    if changed == rows {
        // A rewrite, where UPDATE would leave the table twice the size.
        return "ALTER TABLE orders ALTER amount TYPE numeric(12, 2) USING amount + 1".into();
    }
    format!(
        "UPDATE orders SET amount = amount + 1
         WHERE id IN (SELECT n::bigint * {rows} / {} FROM generate_series(1, {changed}) AS n)",
        changed.max(1)
    )
}
