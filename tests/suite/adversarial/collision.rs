//! Two sets that were built, from the seed, to have the same `xor_sketch` cells.

use super::{assert_brackets, database};

/// Fills `a` and `b` with halves of a set whose cells cancel, by Gaussian elimination over GF(2).
const FORGE: &str = "
    -- The checksum and the cells, which follow the header, the totals and the size estimate.
    create function cells(sketch xor_sketch) returns varbit
    return ('x' || encode(substr(sketch::bytea, 114, length(sketch::bytea) - 117), 'hex'))::varbit;

    create table hidden(id int);
    do $$
    declare
        most constant int := 4096;
        basis varbit[] := '{}';
        vector varbit;
        pivot int;
    begin
        for id in 1..most loop
            -- The value's cells, a bit for the parity of the set, and a bit for each value in it.
            vector := cells(add(xor_empty(8, 42), id)) || b'1' || set_bit(0::bit(4096), id - 1, 1);
            loop
                pivot := position(b'1' in vector);
                exit when basis[pivot] is null;
                vector := vector # basis[pivot];
            end loop;
            if pivot > length(vector) - most then
                insert into hidden select n from generate_series(1, most) n
                where get_bit(vector, length(vector) - most + n - 1) = 1;
                return;
            end if;
            basis[pivot] := vector;
        end loop;
    end $$;
    create view halves as select id, ntile(2) over (order by id) as half from hidden;
    create table a as select id from halves where half = 1 union all select -id from t;
    create table b as select id from halves where half = 2 union all select -id from t;";

#[test]
fn sets_with_the_same_xor_cells_are_told_apart() {
    let database = database(50);
    database.run(FORGE);
    let hidden: f64 = database
        .value("select count(*) from hidden")
        .parse()
        .unwrap();
    assert!(hidden > 8.0);
    let both = |aggregate: &str, between: &str| {
        format!("(select {aggregate} from a) {between} (select {aggregate} from b)")
    };
    assert!(database.holds(&both("cells(xor_agg(id, 8, 42))", "=")));

    assert!(database.holds(&both("digest_agg(id)", "<>")));
    assert_eq!(
        database.lines(&format!(
            "select * from decode({})",
            both("encoding_agg(id, 1000, 42)", ",")
        )),
        database.lines("select id, 3 - 2 * half from halves order by id")
    );
    for method in [
        "'digest'",
        "'adversarial'",
        "'adversarial', max_difference => 8",
    ] {
        assert!(database.holds(&format!("not equal('a', 'b', method => {method})")));
    }
    let estimate = database.rows("select * from estimate('a', 'b', method => 'adversarial')");
    assert_brackets(&estimate[0], hidden, 16.0);
}
