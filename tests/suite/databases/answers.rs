//! What a run says, and what it costs in round trips and locks.

use std::time::{Duration, Instant};

use sketchdiff_testkit::{Comparison, Extension, Json, Pair, Relay, Side, chinook, command};

use super::{IN_SQL, both, remote_pair};
use crate::fixtures::edited_pair;

#[test]
fn estimates_of_every_table() {
    let pair = edited_pair();
    both(&pair, "create table same as select 1 v");
    pair.left.run("create table alone()");
    let estimates = |arguments: &str| {
        pair.left.lines(&format!(
            "select table_name, estimate > 0, low <= 2 and 2 <= high
             from sketchdiff.estimate_database('replica', array['public']{arguments})"
        ))
    };
    let expected = ["public.alone|NULL|NULL", "public.same|f|f", "public.t|t|t"];
    assert_eq!(estimates(""), expected);
    assert_eq!(estimates(", method => 'adversarial'"), expected);

    let check = |pair: &Pair| {
        for method in ["fast", "digest", "adversarial"] {
            let arguments = ["-n", "public", "--method", method, "--format=jsonl"];
            for verb in ["estimate", "equal"] {
                let outcome = pair.command(verb, &arguments);
                let tables: Vec<_> = outcome
                    .assert(1, &[])
                    .stdout
                    .lines()
                    .map(Json::parse)
                    .collect();
                let statuses: Vec<_> = tables
                    .iter()
                    .flat_map(|one| one.get("status").cloned())
                    .collect();
                assert_eq!(
                    statuses,
                    ["left_only", "same", "different"].map(|word| Json::String(word.into()))
                );
                if (verb, method) == ("estimate", "fast") {
                    assert_eq!(tables[2].get("estimate"), Some(&Json::parse("2")));
                }
            }
        }
        Ok(())
    };
    pair.command("equal", &["-t", "same"]).assert(0, &[]);
    pair.command("estimate", &["--ratio", "2"])
        .assert(2, &["adversarial"]);
    pair.in_every_mode(check).unwrap();
}

#[test]
fn chinook_dumped_and_restored() {
    let Some(script) = chinook::script() else {
        return;
    };
    let pair = Pair::with(Extension::Only(Side::Left)).remote_only();
    pair.left.run(&script);
    let mut dump = pair.left.cluster().postgres().program("pg_dump");
    dump.args(["--table=public.*", &pair.left.endpoint().conninfo()]);
    pair.right
        .endpoint()
        .run_script(&command::succeed(&mut dump))
        .unwrap();
    pair.command("diff", &[])
        .assert(0, &["11 tables: 11 the same", "15,607 rows"]);

    pair.right.run(crate::chinook::EDITS);
    let tables = pair
        .right
        .lines("select tablename from pg_tables where schemaname = 'public'");
    let mut expected: Vec<_> = (tables.iter())
        .flat_map(|table| pair.oracle(&Comparison::of(table)))
        .collect();
    expected.sort();
    assert_eq!(expected.len(), 25);
    let found = pair
        .command("diff", &["--format=jsonl", "-j2"])
        .differences();
    assert_eq!(found.unwrap(), expected);
}

const MANY: &str = "
    do $$ begin for i in 1..250 loop
        execute format('create table t%s as select %s as v', i, i);
    end loop; end $$";

/// Time stands for round trips here: at one a table, the run would take several times the bound.
#[test]
fn small_tables_share_round_trips() {
    const ROUND_TRIP: Duration = Duration::from_millis(250);
    let pair = remote_pair();
    pair.on_both(MANY);
    pair.on_right("update t123 set v = 0");
    let relay = Relay::with_latency(pair.right.endpoint().port, ROUND_TRIP);
    let (far, start) = (pair.right.endpoint().through(&relay), Instant::now());
    let outcome = command::run(&mut command::diff(pair.left.endpoint(), &far));
    outcome.assert(1, &["249 the same", "public.t123: 0 changed, 1 left only"]);
    let query = format!("{IN_SQL}('{}') where status <> 'same'", far.conninfo());
    assert_eq!(pair.left.lines(&query), ["public.t123|different|1|1|0"]);
    assert!(start.elapsed() < 250 * ROUND_TRIP);
}

#[test]
fn the_function_keeps_no_table_locked() {
    let pair = edited_pair();
    pair.left.run(&format!("begin; {IN_SQL}('replica')"));
    assert!(pair.left.holds(
        "count(*) = 0 from pg_locks where pid = pg_backend_pid() and relation = 't'::regclass"
    ));
}
