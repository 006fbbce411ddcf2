//! The scan that reads pages itself, against the executor and the oracle.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use sketchdiff_testkit::{Comparison, Database, Pair, Session, stage, wait_until};

const WORKERS: &str =
    "set min_parallel_table_scan_size = 0; set max_parallel_workers_per_gather = 2";

/// The spec of a scan into 16 cells a part, under a key of zeros.
fn spec(columns: usize) -> String {
    let (key, columns) = ("00".repeat(16), hex::encode((columns as u16).to_le_bytes()));
    let cells = "0110000000000000000000000000000000ffffffffffffffff";
    format!(r"'\x01{key}{columns}000000{cells}'::bytea")
}

fn hold_pages(table: &str, columns: &[&str]) -> String {
    let (spec, names) = (spec(columns.len()), columns.join(","));
    format!("sketchdiff._hold_pages(1, {spec}, 'public', '{table}', false, '{{{names}}}')")
}

/// Asserts that both ways to scan give the same totals and cells, and says whether pages were read.
#[track_caller]
fn reads_pages(session: &Session, table: &str, columns: &[&str]) -> bool {
    let (spec, list) = (spec(columns.len()), columns.join(", "));
    let cells =
        |handle| format!(r"sketchdiff._ask({handle}, '\x0110000000000000000000000000000000')");
    let found = session.rows(&format!(
        "select substr(pages, 1, 24) = executor and {} = {}, get_byte(pages, 24)
         from (select {} as pages offset 0) p,
              (select sketchdiff._hold(2, {spec}, sketchdiff._scan_agg({spec}, {list})) as executor from {table} offset 0) e",
        cells(1),
        cells(2),
        hold_pages(table, columns)
    ));
    assert_eq!(found[0][0], "t", "{table}");
    found[0][1] == "1"
}

#[test]
fn rows_of_every_layout_read_as_the_executor_reads_them() {
    let database = Database::with_extension();
    let many = Vec::from_iter((0..70).map(|n| format!("c{n}")));
    let added = many.iter().enumerate().map(|(n, name)| {
        let default = [
            "smallint default 7",
            "text default 'old'",
            "bool",
            "float8 default 0.5",
        ][n % 4];
        format!(
            "alter table t add {name} {default}; insert into t(id, {name}) values (-{n}, null);"
        )
    });
    database.run(&format!(
        "create table t(flag bool, gone text, id bigint, small \"char\", short text, mac macaddr, long text,
                        plain text, at timetz, label name, list int[]) with (fillfactor = 70);
         alter table t alter plain set storage plain;
         insert into t select nullif(i % 3, 0) = 1, repeat('g', i % 200), i, 'x', repeat('s', nullif(i % 140, 9)),
             '08:00:2b:01:02:03', case i % 50 when 0 then (select string_agg(md5(n || '' || i), '') from generate_series(1, 400) n)
                                              when 1 then repeat('z', 9000) else '' end,
             repeat('p', i % 70 * 4), '12:00+01', i::text, array[i, null] from generate_series(1, 3000) i;
         alter table t drop gone; {}
         update t set short = 'hot' where id % 7 = 0; delete from t where id % 11 = 0",
        added.collect::<String>()
    ));
    database.run("begin; delete from t where id % 2 = 0; insert into t default values; rollback");
    let first = [
        "flag", "id", "small", "short", "mac", "long", "plain", "at", "label", "list",
    ];
    let all = Vec::from_iter(first.into_iter().chain(many.iter().map(String::as_str)));
    for setting in [
        "set max_parallel_workers_per_gather = 0",
        WORKERS,
        "vacuum t",
    ] {
        database.run(setting);
        for columns in [&all[..], &["c69", "list", "flag"], &["id"]] {
            assert!(reads_pages(&database, "t", columns));
        }
    }
    database.run(
        "begin; update t set id = 0 where id < 100; savepoint s; delete from t; rollback to s",
    );
    assert!(reads_pages(&database, "t", &all));
}

#[test]
fn a_long_or_toasted_row_among_short_ones_reads_as_the_executor_reads_it() {
    let database = Database::with_extension();
    database.run(
        "create table t(id int, words text, bytes bytea, document jsonb, amount numeric);
         insert into t select i, case when i % 3 > 0 then long end, case when i % 5 > 1 then long::bytea end,
             to_jsonb(string_to_array(long, '0')), case when i % 7 = 0 then repeat('9', length(long))::numeric / 7 end
         from generate_series(1, 3000) i, lateral (
             select case when i % 211 = 0 then repeat('compressed', 900)
                 else (select string_agg(md5(i || '.' || n), '') from generate_series(0, (i % 41 / 40) * (i / 20)) n) end) l (long)",
    );
    for columns in [
        &["amount", "bytes", "document", "id", "words"][..],
        &["id", "amount"],
    ] {
        assert!(reads_pages(&database, "t", columns));
    }
    assert!(!reads_pages(&database, "t", &["id", "id"]));
}

#[test]
fn only_a_table_whose_pages_tell_all_is_read_by_them() {
    let database = Database::with_extension();
    let role = database.create_role("reader");
    database.run(&format!(
        "create table parted(id int, v text) partition by range (id);
         create table low partition of parted for values from (0) to (100);
         create table high(gone int, v text, id int); alter table high drop gone;
         alter table parted attach partition high for values from (100) to (9000);
         insert into parted select i, md5(i::text) from generate_series(1, 5000) i;
         create table parent as table parted; create table child(more int) inherits (parent);
         insert into child select *, 1 from parted;
         create materialized view stored as table parted;
         create view computed as select id, upper(v) as v from parted;
         create table secret as table parted; alter table secret enable row level security;
         create policy few on secret using (id < 10);
         create table hidden as table parted;
         grant select on parted, parent, stored, computed, secret to {0}; grant select (id) on hidden to {0}",
        role.user
    ));
    let session = Session::open(&role);
    session.run(WORKERS);
    for (table, by_pages) in [
        ("parted", true),
        ("parent", true),
        ("stored", true),
        ("computed", false),
        ("secret", false),
    ] {
        assert_eq!(
            reads_pages(&session, table, &["id", "v"]),
            by_pages,
            "{table}"
        );
    }
    assert!(reads_pages(&session, "hidden", &["id"]));
    for table in ["hidden", "high"] {
        (session.refusal(&format!("select {}", hold_pages(table, &["id", "v"]))))
            .assert_sqlstate("42501");
    }
}

#[test]
fn listed_rows_give_only_the_scanned_columns_and_only_while_they_may_be_read() {
    let database = Database::with_extension();
    let role = database.create_role("reader");
    database.run(&format!(
        "create table t as select 5 as id, 'secret' as v; create table other(id text);
         grant select (id) on t to {}",
        role.user
    ));
    let session = Session::open(&role);
    let (hold, hash) = (
        format!("begin; select {}", hold_pages("t", &["id"])),
        format!("int8send(sketchdiff._row_hash({}, 5))", spec(1)),
    );
    let reversed = format!(
        "(select string_agg(substr({hash}, n, 1), '' order by n desc) from generate_series(1, 8) n)"
    );
    let fetch = |row_type| {
        format!("select * from sketchdiff._listed_rows(null::{row_type}, 1, {reversed})")
    };
    session.run(&hold);
    assert_eq!(session.rows(&fetch("t")), [["5", "NULL"]]);
    session.refusal(&fetch("other")).assert_sqlstate("42804");
    session.run(&format!("rollback; {hold}"));
    database.run(&format!("revoke select (id) on t from {}", role.user));
    // A new lock makes the session take in the revocation.
    session.run("select from pg_am");
    session.refusal(&fetch("t")).assert_sqlstate("42501");
}

#[test]
fn both_scans_see_one_snapshot_while_others_write() {
    let database = Database::with_extension();
    database.run("create table t as select i as id, 0 as v from generate_series(1, 30000) i; create index on t(id)");
    let (writer, is_done) = (database.connect(), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            for turn in (0..2000).take_while(|_| !is_done.load(Ordering::Relaxed)) {
                let id = turn * 97 % 30000;
                writer.run(&format!(
                    "update t set v = v + 1 where id between {id} and {id} + 200; delete from t where id = {id};
                     insert into t values ({id}, -1)"
                ));
                writer.run(["vacuum t", "begin; update t set v = 9 where id < 50; rollback"][turn % 2]);
            }
        });
        database.run(WORKERS);
        for level in ["read committed", "repeatable read", "serializable"].repeat(5) {
            database.run(&format!("begin isolation level {level}"));
            assert!(reads_pages(&database, "t", &["id", "v"]));
            database.run("commit");
        }
        is_done.store(true, Ordering::Relaxed);
    });
}

#[test]
fn a_serializable_transaction_that_has_scanned_conflicts_with_a_writer() {
    let database = Database::with_extension();
    database.run("create table a(id int); create table b(id int)");
    let sessions =
        [("a", "b"), ("b", "a")].map(|(read, written)| (database.connect(), read, written));
    for (session, read, _) in &sessions {
        session.run(&format!(
            "begin isolation level serializable; select {}",
            hold_pages(read, &["id"])
        ));
    }
    let [first, second] = sessions.map(|(session, _, written)| {
        session.try_rows(&format!("insert into {written} values (1); commit"))
    });
    first.unwrap();
    second.unwrap_err().assert_sqlstate("40001");
}

#[test]
fn workers_share_a_scan_and_an_error_in_one_fails_it() {
    let database = Database::with_extension();
    database.run("create table t as select i as id, repeat('x', 3000) as v from generate_series(1, 100000) i");
    let scanner = database.connect();
    scanner.run(WORKERS);
    let scans = format!(
        "select {} from generate_series(1, 2000)",
        hold_pages("t", &["id", "v"])
    );
    thread::scope(|scope| {
        let refusal = scope.spawn(|| scanner.refusal(&scans));
        wait_until("a worker has been stopped", || {
            database.run(
                "select pg_terminate_backend(pid) from pg_stat_activity
                 where backend_type = 'parallel worker' and datname = current_database()",
            );
            refusal.is_finished()
        });
        refusal.join().unwrap().assert_sqlstate("57P01");
    });
    assert!(reads_pages(&scanner, "t", &["id"]));
}

#[test]
fn each_side_is_scanned_once_whatever_its_key_and_its_difference() {
    let database = Database::with_extension();
    database.run(
        "set max_parallel_workers_per_gather = 0;
         create table a as select 'k' || i as id, i as v from generate_series(1, 400000) i;
         create table b as select id, v + (v % 20 = 0)::int as v from a",
    );
    for (key, rows) in [("{id}", "20000"), ("{}", "40000")] {
        let read = "(select sum(seq_tup_read) from pg_stat_xact_user_tables)";
        database.run("begin");
        let before = database.value(&format!("select {read}"));
        let diff =
            format!("select count(*) from sketchdiff.diff('a', 'b', key_columns => '{key}')");
        assert_eq!(database.value(&diff), rows);
        assert_eq!(
            database.value(&format!("select {read} - {before}")),
            "800000"
        );
        database.run("commit");
    }
}

#[test]
fn large_rows_and_many_partitions_agree_with_the_oracle() {
    let pair = Pair::new();
    pair.on_both(
        "create table big(id int primary key, v text);
         insert into big select i, repeat(md5(i::text), case i % 3 when 0 then 1 else i * 4000 end) from generate_series(1, 9) i;
         create table parted(id int primary key, v text) partition by hash (id);
         do $$ begin for n in 0..19 loop
           execute format('create table p%s partition of parted for values with (modulus 20, remainder %s)', n, n);
         end loop; end $$;
         insert into parted select i, i from generate_series(1, 10000) i",
    );
    pair.on_right("update big set v = v || '!' where id > 2; delete from big where id = 1; update parted set v = '' where id % 20 = 0");
    let checked = pair.in_every_mode(|pair| {
        ["big", "parted"]
            .iter()
            .try_for_each(|table| pair.verify(&Comparison::of(table)).map(drop))
    });
    checked.unwrap();
}

#[test]
fn wide_rows_are_fetched_with_no_temporary_file() {
    let database = Database::with_extension();
    database.run(
        "create table b(id int primary key, v text); alter table b alter v set storage plain;
         insert into b select i, '' from generate_series(1, 20000) i;
         create table a(like b including all); insert into a table b;
         insert into a select -i, repeat('x', 8000) from generate_series(1, 9000) i",
    );
    database.set_for_others("temp_file_limit = 0");
    let side = database.endpoint().conninfo();
    let output = (stage::sketchdiff().args(["diff", &side, &side, "--table=a=b", "--limit=0"]))
        .output()
        .unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(printed.contains("9,000 left only"), "{printed}");
}

#[test]
fn large_rows_wait_in_a_file_only_when_there_are_many() {
    let database = Database::with_extension();
    database.run(
        "create table a as select i as id, repeat(md5(i::text), 32000) as v from generate_series(1, 20) i;
         create table b as select id, v || '!' as v from a;
         set work_mem = '1GB'",
    );
    let right_rows = |filter: &str| {
        format!(
            "select count(*) from sketchdiff.diff('a', 'b', key_columns => '{{id}}', row_filter => '{filter}')
             join a on left_row = to_jsonb(a) join b on right_row = to_jsonb(b) and a.id = b.id"
        )
    };
    assert_eq!(database.value(&right_rows("true")), "20");
    database.run("set temp_file_limit = 0");
    assert_eq!(database.value(&right_rows("id <= 10")), "10");
    database
        .refusal(&right_rows("true"))
        .assert_sqlstate("53400");
}
