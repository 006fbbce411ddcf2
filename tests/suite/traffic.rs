//! The bytes sent follow the size of the difference, not of the table.

use sketchdiff_testkit::{Comparison, Pair, Relay, Side, command, orders};

const ROWS: u64 = 100_000;

/// The differences found and the bytes on both connections: by the command, then over dblink.
fn traffic(pair: &Pair) -> [(usize, u64); 2] {
    let comparison = Comparison::of("orders");
    let (left, right) = (pair.left.endpoint(), pair.right.endpoint());
    let [to_left, to_right, link] = [left.port, right.port, right.port].map(Relay::to);
    let mut diff = command::diff_jsonl(
        &left.through(&to_left),
        &right.through(&to_right),
        &comparison,
    );
    let by_command = command::run(&mut diff).differences().unwrap();
    let by_sql = comparison
        .diff_in(&pair.left, Some(&right.through(&link).conninfo()))
        .unwrap();
    [
        (by_command.len(), to_left.bytes() + to_right.bytes()),
        (by_sql.len(), link.bytes()),
    ]
}

#[test]
fn orders_stay_within_their_budgets() {
    let pair = Pair::new();
    for side in Side::BOTH {
        orders::load(pair.side(side).endpoint(), ROWS);
    }
    for (changed, budget) in [(0, 32_000), (1_000, 600_000)] {
        pair.right.run(&orders::change(ROWS, changed));
        for (found, bytes) in traffic(&pair) {
            assert_eq!(found as u64, changed);
            assert!(bytes <= budget, "{changed} changed rows took {bytes} bytes");
        }
    }
}
