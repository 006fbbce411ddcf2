//! Servers without the extension that hash their own rows. The case files, the types and the random
//! schemas run in this mode too.

use std::time::Duration;

use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::{
    Cluster, Comparison, Database, Extension, Pair, Relay, Side, orders, wait_until,
};

use crate::fixtures::{EDIT, FOREVER, PARALLEL, TABLE, wait_until_idle};

const IN_SQL: &str = "hashing its rows in plain SQL";

/// The extension is on the left alone, which calls the right.
fn pair(both: &str) -> Pair {
    let pair = Pair::with(Extension::Only(Side::Left))
        .remote_only()
        .hashing("server");
    pair.on_both(both);
    pair
}

/// The outcome of a subcommand, and the bytes on both connections.
fn traffic(pair: &Pair, verb: &str, more: &[&str]) -> (command::Outcome, u64) {
    let sides = [pair.left.endpoint(), pair.right.endpoint()];
    let relays = sides.map(|side| Relay::to(side.port));
    let mut program = sketchdiff_testkit::stage::sketchdiff();
    program
        .arg(verb)
        .args([0, 1].map(|side| sides[side].through(&relays[side]).conninfo()));
    let outcome = command::run(program.arg("--hashing=server").args(more));
    (outcome, relays.iter().map(Relay::bytes).sum())
}

#[test]
fn the_bytes_follow_the_difference_whatever_the_key() {
    const ROWS: u64 = 60_000;
    let pair = Pair::with(Extension::Neither).hashing("server");
    for side in Side::BOTH {
        orders::load(pair.side(side).endpoint(), ROWS);
    }
    let within = |verb, more: &[&str], code, words, budget| {
        let (outcome, bytes) = traffic(&pair, verb, more);
        outcome.assert(code, &[IN_SQL, words]);
        assert!(bytes <= budget, "{verb} {more:?} took {bytes} bytes");
    };
    for verb in ["diff", "equal"] {
        within(verb, &[], 0, "1 the same", 40_000);
    }
    pair.on_right(&orders::change(ROWS, 1000));
    within("equal", &[], 1, "1 different", 40_000);
    within("estimate", &[], 1, "1 different", 64_000);
    within("diff", &["--tolerance=1e7"], 0, "1 the same", 64_000);
    within("diff", &["--recheck=0"], 1, "1,000 changed", 1_000_000);
    for (key, words) in [
        ("add primary key (id)", "1,000 changed"),
        ("add primary key (ref)", "1,000 changed"),
        ("alter id type text, add primary key (id)", "1,000 changed"),
        ("alter id set not null", "1,000 left only, 1,000 right only"),
    ] {
        pair.on_both(&format!(
            "alter table orders drop constraint if exists orders_pkey, {key}"
        ));
        within("diff", &[], 1, words, 600_000);
    }
    within(
        "sync",
        &["--apply"],
        0,
        "2,000 changes checked and committed",
        1_500_000,
    );
    assert_eq!(pair.oracle(&Comparison::of("orders")), []);
}

#[test]
fn more_differences_than_one_scan_lists() {
    let pair = Pair::with(Extension::Neither);
    pair.on_both("create table t(id bigint primary key, v int); insert into t select n::bigint << 20, n from generate_series(-150000, 150000) n");
    pair.on_right(
        "update t set v = 0 where v % 8 = 1; delete from t where v between 100000 and 139999",
    );
    let (outcome, bytes) = traffic(&pair, "diff", &["--limit=0"]);
    outcome.assert(1, &["18,750 changed, 35,000 left only, 0 right only"]);
    assert!(
        bytes < 13_000_000,
        "{bytes} bytes, where streaming takes over 15 million"
    );
}

#[test]
fn copies_are_counted_and_sent_once() {
    let pair = pair(
        "create table t(a int, b text); insert into t select n % 3, 'same' from generate_series(1, 30000) n",
    );
    pair.on_right("insert into t values (1, 'same'); insert into t select 7, null from generate_series(1, 4096)");
    let found = pair.check(&Comparison::of("t"));
    assert_eq!(
        Vec::from_iter(found.iter().map(|one| one.copies)),
        [1, 4096]
    );
    assert!(traffic(&pair, "diff", &[]).1 < 40_000);
}

/// The server's own hash functions give each pair one value under every seed.
#[test]
fn values_that_the_servers_hashes_confuse_are_told_apart() {
    for (kind, left, right) in [
        ("numeric", "5", "-5"),
        ("bigint", "1", "4294967296"),
        ("interval", "1 day", "24 hours"),
    ] {
        let pair = pair(&format!(
            "create table t(v {kind}); insert into t select null from generate_series(1, 500)"
        ));
        pair.on_left(&format!("insert into t values ('{left}')"));
        pair.on_right(&format!("insert into t values ('{right}')"));
        assert_eq!(pair.check(&Comparison::of("t")).len(), 2);
    }
}

#[test]
fn values_that_are_only_spelled_differently_are_the_same() {
    let pair = pair(
        "create table t(id int primary key, n int, doc jsonb, at point);
         insert into t select n, n, '{\"price\": 1.5}', point(0, n) from generate_series(1, 2000) n",
    );
    pair.on_right(
        "update t set doc = '{\"price\": 1.50}', at = point('-0', id) where id % 100 = 0",
    );
    let assert_changed = |rows: usize| {
        let judge = |found: &[_]| {
            (found.len() == rows)
                .then_some(())
                .ok_or(format!("{found:?}"))
        };
        pair.judge(&Comparison::of("t"), judge).unwrap();
        let estimate = "select estimate from sketchdiff.estimate('t', remote => 'replica', hashing => 'server')";
        assert_eq!(pair.left.value(estimate), (2 * rows).to_string());
    };
    assert_changed(0);
    pair.on_right("update t set n = 0 where id in (100, 101)");
    assert_changed(2);
    pair.command("sync", &["--apply"])
        .assert(0, &["2 changes checked"]);
    assert_changed(0);
}

#[test]
fn an_estimate_counts_each_differing_version_once() {
    let pair = pair("create table t(v int); insert into t select generate_series(1, 20000)");
    pair.on_right(
        "delete from t where v <= 3000; insert into t select 0 from generate_series(1, 50000)",
    );
    assert!(pair.left.holds(
        "estimate between 2000 and 4500 and jaccard between 0.7 and 0.93
         from sketchdiff.estimate('t', remote => 'replica', hashing => 'server')"
    ));
}

/// A worker sends text in the database's encoding, in which these two strings have the same bytes.
#[test]
fn parallel_workers_take_part_and_mind_the_encodings() {
    let workers = Cluster::private(&["max_worker_processes = 8", "max_parallel_workers = 8"]);
    let [left, right] =
        [(Cluster::shared(Side::Left), "UTF8"), (workers, "LATIN1")].map(|(cluster, encoding)| {
            Database::create(
                &cluster,
                &format!("template template0 encoding '{encoding}' locale 'C'"),
            )
        });
    let pair = Pair::of(left, right, Extension::Only(Side::Left))
        .remote_only()
        .hashing("server");
    for setting in PARALLEL
        .into_iter()
        .chain(["parallel_leader_participation = off"])
    {
        pair.right.set_for_others(setting);
    }
    pair.on_both(
        "create table t(id int primary key, v text, vs text[], doc jsonb);
         insert into t select n, 'é', '{é}', '{\"é\": 1, \"zz\": 2}' from generate_series(1, 300) n;
         create table words(id int primary key, q tsquery); insert into words values (1, 'é')",
    );
    assert_eq!(pair.check(&Comparison::of("t")), []);
    pair.on_right("update t set v = 'Ã©' where id = 1; update t set vs = '{Ã©}' where id = 2; update words set q = 'Ã©'");
    assert_eq!(pair.check(&Comparison::of("t")).len(), 2);
    pair.command("diff", &["-t", "words"])
        .assert(1, &["streaming the rows of public.words", "tsquery"]);

    pair.on_both(&format!(
        "create function stall(int) returns int language plpgsql parallel safe
           as $$ begin perform pg_sleep({FOREVER}); return $1; end $$;
         create view w as select stall(id) from t"
    ));
    let mut diff = command::diff(pair.left.endpoint(), pair.right.endpoint());
    let running = Running::start(diff.args(["-t", "w", "--hashing=server"]));
    wait_until("a worker scans", || {
        pair.right
            .backends("backend_type = 'parallel worker' and wait_event = 'PgSleep'")
            > 0
    });
    running.interrupt();
    running.finish();
    wait_until_idle(&pair.right);
}

#[test]
fn the_first_lines_say_what_was_chosen_and_why() {
    let pair = Pair::with(Extension::Only(Side::Left)).remote_only();
    pair.on_both(TABLE);
    pair.on_right(EDIT);
    let far = Relay::with_latency(pair.right.endpoint().port, Duration::from_millis(30));
    let far = pair.right.endpoint().through(&far);
    command::run(&mut command::diff(pair.left.endpoint(), &far)).assert(
        1,
        &[
            "(hashing its rows in plain SQL, as another side does)",
            "(no extension to use: hashing its rows in plain SQL, as a round trip takes",
        ],
    );
    let streamed = [
        "(streaming its rows, as asked)",
        "(no extension to use: streaming its rows, as asked)",
    ];
    pair.command("diff", &["--hashing=client"])
        .assert(1, &streamed);
    let job = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&job, "hashing = 'client'").unwrap();
    pair.command("diff", &["--config", job.path().to_str().unwrap()])
        .assert(1, &streamed);
    pair.command("equal", &["--hashing=server", "--method=digest"])
        .assert(1, &["streaming the rows of public.t"]);
    pair.on_left("select sketchdiff.track('t')");
    pair.command("diff", &["--hashing=server", "--tracked"])
        .assert(1, &["streaming the rows of public.t, as a tracked sketch"]);
    pair.command("diff", &["--hashing=there"])
        .assert(2, &["auto, server or client"]);
    pair.left
        .refusal("select sketchdiff.equal('t', remote => 'replica', hashing => 'there')")
        .assert_sqlstate("22023");
}

#[test]
fn many_small_tables_against_several_sides() {
    let tables = String::from_iter(
        (0..12).map(|n| format!("create table t{n} as select generate_series(1, 100) id;")),
    );
    let pairs = [(); 2].map(|()| pair(&tables));
    pairs[1].on_right("delete from t3 where id = 1");
    let other = pairs[1].right.endpoint().conninfo();
    pairs[0]
        .command("diff", &[&other])
        .assert(1, &["12 tables: 12 the same", "11 the same, 1 different"]);
    let summary = "select count(*), sum(left_only) from sketchdiff.diff_database('replica', hashing => 'server') where status <> 'same'";
    assert_eq!(pairs[1].left.lines(summary), ["1|1"]);
}

#[test]
fn a_repair_is_checked_in_the_rows_that_it_wrote_and_in_all_others() {
    for meddling in [
        "new.v := 'meddled'",
        "delete from t where id = 8",
        "insert into t values (0, '')",
    ] {
        let pair = pair(TABLE);
        pair.on_right(&format!(
            "{EDIT} create function meddle() returns trigger language plpgsql as $$ begin {meddling}; return new; end $$;
             create trigger meddle before update on t for each row execute function meddle()"
        ));
        let before = pair.oracle(&Comparison::of("t"));
        pair.command("sync", &["--apply"]).assert(2, &["meddle"]);
        assert_eq!(pair.oracle(&Comparison::of("t")), before);
    }
    let pair = pair(TABLE);
    pair.on_right(&format!("{EDIT} insert into t values (0, 'kept')"));
    pair.command("sync", &["--apply", "--no-delete"])
        .assert(0, &["1 to keep"]);
    assert_eq!(pair.oracle(&Comparison::of("t")).len(), 1);
}

#[test]
fn a_large_row_comes_whole_from_a_server_without_the_extension() {
    let pair = pair(TABLE);
    pair.on_right("update t set v = repeat('x', 4040 + id) where id < 20; update t set v = repeat(md5(v), 100000) where id = 20");
    assert_eq!(pair.check(&Comparison::of("t")).len(), 20);
}

#[test]
fn a_null_key_in_a_table_that_inherits_is_found() {
    let pair = pair(&format!(
        "{TABLE} create table heir() inherits (t); alter table heir alter id drop not null"
    ));
    pair.on_right("insert into heir values (null, 'a')");
    assert_eq!(pair.check(&Comparison::of("t")).len(), 1);
    pair.command("sync", &["-t", "t", "--apply"])
        .assert(0, &["1 change"]);
}

/// A nested loop would take minutes.
#[test]
fn no_plan_depends_on_what_the_planner_expects() {
    let pair = pair(
        "create table t(id uuid primary key, n int); insert into t select md5(n::text)::uuid, n from generate_series(1, 40000) n",
    );
    pair.on_right("update t set n = -n where n % 10 = 0");
    for setting in [
        "enable_hashjoin = off",
        "enable_mergejoin = off",
        "work_mem = 64",
        "statement_timeout = '60s'",
    ] {
        pair.right.set_for_others(setting);
    }
    let filter = "--where=n * 0 = 0 and n - n = 0 and n / n = 1";
    pair.command("diff", &[filter, "--limit=0"])
        .assert(1, &["4,000 changed"]);
}

#[test]
fn a_repair_may_delete_either_of_two_spellings() {
    for order in ["('1.00'), ('1.0')", "('1.0'), ('1.00')"] {
        let pair = pair(
            "create table t(j jsonb); insert into t select to_jsonb(n) from generate_series(100, 600) n",
        );
        pair.on_left("insert into t values ('1.0')");
        pair.on_right(&format!("insert into t values {order}"));
        pair.command("sync", &["--apply"]).assert(0, &["1 change"]);
        assert_eq!(pair.oracle(&Comparison::of("t")), []);
    }
}
