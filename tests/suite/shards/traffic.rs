//! Only sketches and differing rows leave the shards.

use sketchdiff_testkit::{Comparison, Relay, orders};

use super::fleet::Fleet;

const ROWS: u64 = 150_000;

#[test]
fn orders_stay_within_their_budgets() {
    let fleet = Fleet::bare();
    let (left, right) = (&fleet.pair.left, &fleet.pair.right);
    orders::load(right.endpoint(), ROWS);
    orders::load(left.endpoint(), 0);
    left.run("alter table orders rename to model; create table orders (like model) partition by list ((id % 3))");
    for (number, shard) in fleet.shards.iter().enumerate() {
        orders::load(shard.endpoint(), ROWS);
        shard.run(&format!("delete from orders where id % 3 <> {number}"));
        left.run(&format!(
            "create foreign table orders{number} partition of orders for values in ({number})
             server s{number} options (table_name 'orders')"
        ));
    }
    left.run("create view plain as table orders");
    let before = fleet.bytes();
    assert!(left.holds("sketchdiff.equal('plain', 'orders', 'replica')"));
    let plain = fleet.bytes() - before;
    println!("the plain scan: {plain} bytes from the shards");
    assert!(plain > 100 * ROWS);

    for (changed, budgets) in [(0, [40_000, 12_000]), (1_000, [900_000, 350_000])] {
        right.run(&orders::change(ROWS, changed));
        let (before, link) = (fleet.bytes(), Relay::to(left.endpoint().port));
        let coordinator = left.endpoint().through(&link).conninfo();
        let found = Comparison::of("orders").diff_in(right, Some(&coordinator));
        assert_eq!(found.unwrap().len() as u64, changed);
        let bytes = [fleet.bytes() - before, link.bytes()];
        println!("{changed} changed: {bytes:?} bytes on the shards' links and the coordinator's");
        assert!(
            bytes[0] <= budgets[0] && bytes[1] <= budgets[1],
            "{bytes:?}"
        );
    }
}
