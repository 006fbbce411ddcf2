//! The Chinook sample database, before and after edits.

use sketchdiff_testkit::{Comparison, Counts, Pair, chinook};

pub const EDITS: &str = "
    update track set unit_price = 1.29 where track_id in (1, 2000, 3503);
    update track set composer = '' where track_id = 63;
    update customer set city = 'Sao Jose dos Campos' where customer_id = 1;
    update employee set hire_date = hire_date + interval '1 second' where employee_id = 8;
    delete from invoice_line where invoice_id = 5;
    delete from invoice where invoice_id = 5;
    insert into artist values (276, 'Sigur Rós'), (277, null);
    update playlist_track set playlist_id = 2 where playlist_id = 18";

#[test]
fn shows_exactly_the_edits() {
    let Some(script) = chinook::script() else {
        return;
    };
    let pair = Pair::new();
    pair.on_both(&script);
    let tables = pair
        .right
        .lines("select tablename from pg_tables where schemaname = 'public'");
    assert_eq!(tables.len(), 11);
    for table in &tables {
        assert_eq!(pair.check(&Comparison::of(table)), [], "{table}");
    }

    pair.on_right(EDITS);
    for table in &tables {
        let expected = match table.as_str() {
            "track" => Counts::new(0, 0, 4),
            "customer" | "employee" => Counts::new(0, 0, 1),
            "invoice_line" => Counts::new(14, 0, 0),
            "invoice" => Counts::new(1, 0, 0),
            "artist" => Counts::new(0, 2, 0),
            "playlist_track" => Counts::new(1, 1, 0),
            _ => Counts::default(),
        };
        assert_eq!(
            Counts::of(&pair.check(&Comparison::of(table))),
            expected,
            "{table}"
        );
    }
}
