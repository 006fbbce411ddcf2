//! The command against majors that run without the extension.

use sketchdiff_testkit::generator::{self, RandomTables};
use sketchdiff_testkit::{
    Cluster, Comparison, Database, Extension, Pair, Postgres, Side, command, stage,
};

use crate::fixtures::{EDIT, TABLE, assert_all, stalling_view};

/// Runs `check` with each of `majors` on the right, against the major under test with the extension.
/// Both hash their rows in plain SQL.
fn against(majors: impl IntoIterator<Item = u32>, check: impl Fn(&Pair)) {
    for postgres in Postgres::bare(majors) {
        println!("against {postgres:?}");
        let clusters = [Cluster::shared(Side::Left), Cluster::of(postgres, &[])];
        let [left, right] = clusters.map(|cluster| Database::create(&cluster, ""));
        check(
            &Pair::of(left, right, Extension::Only(Side::Left))
                .remote_only()
                .hashing("server"),
        );
    }
}

/// Runs `sync --apply` from the left to the right, or the script that `sync` prints.
#[track_caller]
fn sync(pair: &Pair, arguments: &[&str], by_script: bool) {
    if by_script {
        let script = &pair.command("sync", arguments);
        (pair
            .right
            .endpoint()
            .run_script(&script.assert(0, &[]).stdout))
        .unwrap();
    } else {
        pair.command("sync", &[arguments, &["--apply"]].concat())
            .assert(0, &[]);
    }
}

#[test]
fn a_server_that_is_too_old_is_refused() {
    against([11], |pair| {
        pair.on_both(TABLE);
        let words = ["runs PostgreSQL 11", "needs 12 or later"];
        for verb in ["diff", "equal", "sync", "estimate"] {
            pair.command(verb, &["-t", "t"]).assert(2, &words);
        }
        let folder = tempfile::tempdir().unwrap();
        let mut snapshot = stage::sketchdiff();
        snapshot.args(["snapshot", &pair.right.endpoint().conninfo(), "-o", "file"]);
        command::run(snapshot.current_dir(&folder)).assert(2, &words);
    });
}

#[test]
fn random_tables_are_compared_rightly() {
    against(12..=14, |pair| {
        pair.on_both(generator::PRELUDE);
        // Multiranges and infinite numerics came with 14.
        let tables = (200..230).map(RandomTables::new).filter(|one| {
            let made = pair.right.try_rows(&one.right);
            assert!(made.is_ok() || pair.right.cluster().postgres() < Postgres(14));
            made.is_ok()
        });
        let tables: Vec<_> = tables.collect();
        assert!(tables.len() >= 10, "only {} tables", tables.len());
        assert_all(tables.iter().map(|one| {
            pair.on_left(&one.left);
            (&one.left, pair.verify(&one.comparison))
        }));
    });
}

#[test]
fn a_database_is_compared_recorded_and_repaired() {
    against(12..=14, |pair| {
        pair.on_both(&format!(
            "{TABLE}
             create table keyless(n numeric, tags text[]);
             insert into keyless select i / 4.0, array['a', i::text] from generate_series(1, 20) i;
             create table parted(id int primary key, n numeric) partition by range (id);
             create table low partition of parted for values from (0) to (50);
             create table high partition of parted default;
             insert into parted select i, i from generate_series(1, 100) i;
             create table parent(id int, v text); create table child() inherits (parent);
             insert into parent values (1, 'a'); insert into child values (2, 'b');
             create table seats(id int primary key, holder uuid not null unique);
             insert into seats select i, md5(i::text)::uuid from generate_series(1, 2) i;
             create view w as select * from t where id < 50"
        ));
        let folder = tempfile::tempdir().unwrap();
        let (file, right) = (folder.path().join("file"), pair.right.endpoint().conninfo());
        let against_file = || command::run(stage::sketchdiff().arg("diff").arg(&file).arg(&right));
        for by_script in [false, true] {
            pair.command("equal", &[]).assert(0, &[]);
            command::succeed(
                stage::sketchdiff()
                    .args(["snapshot", &right, "-o"])
                    .arg(&file),
            );
            against_file().assert(0, &[]);
            pair.on_right(&format!(
                "{EDIT} delete from keyless where n = 1; insert into keyless values (2.500, null);
                 update parted set n = 0.10 where id in (7, 70); update child set v = 'c';
                 delete from seats; insert into seats values (1, md5('2')::uuid), (2, md5('1')::uuid)"
            ));
            for table in ["t", "w", "keyless", "parted", "parent", "seats"] {
                assert_ne!(pair.check(&Comparison::of(table)), []);
            }
            pair.command("equal", &[]).assert(1, &[]);
            for more in ["-j2", "--recheck=0.2"] {
                pair.command("diff", &[more]).assert(1, &[]);
            }
            against_file().assert(1, &[]);
            sync(pair, &[], by_script);
            for table in ["t", "keyless", "parted", "parent", "seats"] {
                assert_eq!(pair.oracle(&Comparison::of(table)), []);
            }
        }
    });
}

/// Before 14, `cube` has no send function.
#[test]
fn cubes_are_equal_whether_or_not_they_have_a_send_function() {
    against(12..=14, |pair| {
        pair.on_both(
            "create extension cube; create table t(id int primary key, c cube, cs cube[]);
             insert into t select i, cube(i / 3.0, i), array[cube(i)] from generate_series(1, 20) i",
        );
        for by_script in [false, true] {
            pair.command("equal", &[]).assert(0, &[]);
            pair.on_right("update t set c = '(1, 2)' where id = 7");
            pair.command("diff", &[]).assert(1, &[": 1 changed"]);
            sync(pair, &[], by_script);
            assert_eq!(pair.oracle(&Comparison::of("t")), []);
        }
    });
}

#[test]
fn row_security_is_seen_on_tables_and_partitions_and_behind_views() {
    against(12..=14, |pair| {
        pair.on_both(
            "create table t(id int primary key) partition by range (id);
             create table rest partition of t default; insert into t select generate_series(1, 100);
             create view w as select * from t",
        );
        let reader = pair.right.create_role("reader");
        pair.on_right(&format!(
            "grant select on t, rest to {0}; alter view w owner to {0};
             alter table t enable row level security",
            reader.user
        ));
        let run = |verb: &str, table: &str, more: &[&str]| {
            let sides = [reader.conninfo(), pair.left.endpoint().conninfo()];
            command::run(
                stage::sketchdiff()
                    .arg(verb)
                    .args(sides)
                    .args(["-t", table])
                    .args(more),
            )
        };
        for table in ["t", "w"] {
            run("diff", table, &[]).assert(2, &["row security hides every row"]);
        }
        pair.on_right("create policy half on t using (id <= 50)");
        for table in ["t", "w"] {
            run("diff", table, &[]).assert(1, &["row security", &reader.user]);
        }
        run("sync", "t", &["--apply"]).assert(2, &["row security"]);
        assert!(pair.left.holds("count(*) = 100 from t"));
        run("sync", "t", &["--apply", "--visible-rows"]).assert(0, &[]);
        assert!(pair.left.holds("count(*) = 50 from t"));
    });
}

#[test]
fn transaction_timeout_does_not_end_a_run() {
    against([17], |pair| {
        pair.on_both(TABLE);
        pair.on_right(EDIT);
        pair.on_both(&stalling_view(2));
        pair.on_right(
            "create function slow() returns trigger language plpgsql as
               $$ begin perform pg_sleep(2); return new; end $$;
             create trigger slow before update on t for each row execute function slow()",
        );
        pair.right.set_for_others("transaction_timeout = '1s'");
        pair.command("diff", &["-t", "w"])
            .assert(1, &["1 right only"]);
        sync(pair, &["-t", "t"], false);
    });
}
