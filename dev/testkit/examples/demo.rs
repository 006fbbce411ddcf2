//! `make demo`: two servers hold the same table, drift apart, and sketchdiff finds out how.

use std::process::Command;

use sketchdiff_testkit::{Cluster, Database, Extension, Pair, Relay, Side, command, orders};

const ROWS: u64 = 200_000;

const DRIFT: &[&str] = &[
    "UPDATE orders SET amount = amount + 10 WHERE id = 1042",
    "UPDATE orders SET status = 'returned', note = NULL WHERE id = 77001",
    "DELETE FROM orders WHERE id = 150000",
    "INSERT INTO orders (id, customer_id, amount, status) VALUES (200001, 7, 19.99, 'new')",
];

const QUERY: &str = "SELECT change, key, changed_columns,
       left_row->'amount' AS left_amount, right_row->'amount' AS right_amount
FROM sketchdiff.diff('orders', remote => 'replica') ORDER BY key";

fn main() {
    println!("Starting two throwaway servers, LEFT and RIGHT, each with the same {ROWS} orders.");
    let [left, right] = Side::BOTH.map(|_| Database::create(&Cluster::private(&[]), ""));
    let pair = Pair::of(left, right, Extension::Both);
    for side in Side::BOTH {
        orders::load(pair.side(side).endpoint(), ROWS);
    }
    run_the_command(&pair, 0);

    println!("\nRIGHT drifts:\n");
    for statement in DRIFT {
        println!("    {statement};");
        pair.right.run(statement);
    }
    run_the_command(&pair, 1);

    println!("\nThe same from SQL on LEFT, where RIGHT is the foreign server `replica`:\n");
    println!("{QUERY};\n");
    show(
        pair.left
            .endpoint()
            .psql()
            .args(["--pset=pager=off", "--command", QUERY]),
        0,
    );
    println!("Stopping and removing both servers.");
}

fn run_the_command(pair: &Pair, expected_status: i32) {
    println!("\n$ sketchdiff diff LEFT RIGHT -t orders");
    let (left, right) = (pair.left.endpoint(), pair.right.endpoint());
    let relays = [left.port, right.port].map(Relay::to);
    let mut diff = command::diff(&left.through(&relays[0]), &right.through(&relays[1]));
    show(diff.args(["-t", "orders"]), expected_status);
    println!(
        "\nExit status {expected_status}, after {:.1} kB on the wire for a table of {}.",
        relays.iter().map(Relay::bytes).sum::<u64>() as f64 / 1e3,
        pair.left
            .value("SELECT pg_size_pretty(pg_table_size('orders'))")
    );
}

/// Runs a program on our own terminal.
fn show(program: &mut Command, expected_status: i32) {
    let status = program.status().expect("a staged program");
    assert_eq!(status.code(), Some(expected_status), "the demo went wrong");
}
