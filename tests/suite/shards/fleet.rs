//! A coordinator with three shards, and a plain database to compare it with.

use std::sync::LazyLock;

use sketchdiff_testkit::{
    Cluster, Comparison, Database, Difference, Endpoint, Extension, Pair, Postgres, Relay, Side,
    command, oracle,
};

pub const COLUMNS: &str = "id int not null, v text, n numeric(8, 2)";
pub const ROWS: &str = "select i, 'v' || i, i / 4.0 from generate_series(1, 3000) i";
/// One difference of each kind, and some on each shard.
pub const DRIFT: &str = "update t set v = 'other' where id % 500 = 7;
    delete from t where id in (2, 1002, 2002); insert into t values (5000, 'new', 0)";

/// The pair's left side coordinates the foreign servers `s0`, `s1` and `s2`.
pub struct Fleet {
    pub pair: Pair,
    pub shards: [Database; 3],
    /// All that passes between the coordinator and each shard.
    pub relays: [Relay; 3],
}

impl Fleet {
    /// With no tables.
    pub fn bare() -> Self {
        static CLUSTERS: LazyLock<[Cluster; 3]> =
            LazyLock::new(|| [(); 3].map(|()| Cluster::private(&[])));
        Self::on(&CLUSTERS)
    }

    /// The same, with the last shard in a cluster that the test may stop.
    pub fn with_last(cluster: &Cluster) -> Self {
        let shared = Self::bare();
        let cluster_of = |shard: usize| shared.shards[shard].cluster().clone();
        Self::on(&[cluster_of(0), cluster_of(1), cluster.clone()])
    }

    fn on(clusters: &[Cluster; 3]) -> Self {
        // Each of the two calls the other.
        let calling = if Postgres::chosen().has("dblink") {
            Side::Right
        } else {
            Side::Left
        };
        let [left, right] =
            [Side::Left, calling].map(|side| Database::create(&Cluster::shared(side), ""));
        let pair = Pair::of(left, right, Extension::Both).remote_only();
        let shards = (clusters.each_ref()).map(|cluster| Database::create(cluster, ""));
        let relays = (shards.each_ref()).map(|shard| Relay::to(shard.endpoint().port));
        pair.left.run("create extension postgres_fdw");
        for (number, (shard, relay)) in shards.iter().zip(&relays).enumerate() {
            shard.run("create extension sketchdiff");
            let through = shard.endpoint().through(relay);
            (pair.left).run(&through.create_server(&format!("s{number}"), "postgres_fdw"));
        }
        pair.right.run("create extension dblink");
        (pair.right).run(
            &pair
                .left
                .endpoint()
                .create_server("coordinator", "dblink_fdw"),
        );
        Self {
            pair,
            shards,
            relays,
        }
    }

    /// With a table `t` in ranges of 1,000 ids, and the same rows in a plain `t` on the right.
    pub fn filled(self) -> Self {
        let (left, right) = (&self.pair.left, &self.pair.right);
        left.run(&format!(
            "create table t({COLUMNS}) partition by range (id)"
        ));
        let bounds = ["minvalue", "1001", "2001", "maxvalue"];
        for (number, shard) in self.shards.iter().enumerate() {
            let (from, to) = (bounds[number], bounds[number + 1]);
            shard.run(&format!(
                "create table t{number}({COLUMNS}, primary key (id));
                 insert into t{number} {ROWS} where (i - 1) / 1000 = {number}"
            ));
            left.run(&format!(
                "create foreign table t{number} partition of t
                 for values from ({from}) to ({to}) server s{number}"
            ));
        }
        right.run(&format!(
            "create table t({COLUMNS}, primary key (id)); insert into t {ROWS}"
        ));
        self
    }

    pub fn drifted() -> Self {
        let fleet = Self::bare().filled();
        fleet.pair.right.run(DRIFT);
        fleet
    }

    pub fn bytes(&self) -> u64 {
        self.relays.iter().map(Relay::bytes).sum()
    }

    /// Checks every route against the oracle, with the shards on either side.
    #[track_caller]
    pub fn check(&self, comparison: &Comparison) -> Vec<Difference> {
        let (left, right) = (&self.pair.left, &self.pair.right);
        let mut turned = comparison.clone().against(&comparison.table);
        turned.table = comparison.right_name().to_owned();
        let expected = oracle::diff(right, left, &turned);
        let mut by_command = command::diff_jsonl(right.endpoint(), left.endpoint(), &turned);
        for found in [
            turned.diff_in(right, Some("coordinator")),
            command::run(&mut by_command).differences(),
        ] {
            Difference::compare(&expected, &found.unwrap()).unwrap();
        }
        self.pair.check(comparison)
    }

    /// As [`Self::check`], and no route falls back.
    #[track_caller]
    pub fn check_pushed(&self, comparison: &Comparison) -> Vec<Difference> {
        assert_eq!(self.notices(comparison), [""; 3]);
        self.check(comparison)
    }

    /// As [`Self::check`], and each route says once that it falls back.
    #[track_caller]
    pub fn check_fallback(&self, comparison: &Comparison, reason: &str) -> Vec<Difference> {
        for notice in self.notices(comparison) {
            assert!(notice.contains(reason), "expected {reason:?} in {notice:?}");
            assert_eq!(notice.lines().count(), 1, "{notice}");
        }
        self.check(comparison)
    }

    /// What is said of a fallback: on the coordinator, from afar, and by the command.
    fn notices(&self, comparison: &Comparison) -> [String; 3] {
        let (left, right) = (self.pair.left.endpoint(), self.pair.right.endpoint());
        let mut turned = comparison.clone().against(&comparison.table);
        turned.table = comparison.right_name().to_owned();
        let select = |call: String| format!("select count(*) from {call}");
        let by_command = command::run(&mut command::diff_jsonl(left, right, comparison));
        [
            notices(left, &select(comparison.sql_call("diff", Some("replica")))),
            notices(right, &select(turned.sql_call("diff", Some("coordinator")))),
            fallback_lines(&by_command.stderr),
        ]
    }
}

/// What `psql` is told of fallbacks while it runs `sql`, which must succeed.
#[track_caller]
pub fn notices(endpoint: &Endpoint, sql: &str) -> String {
    let outcome = command::run(endpoint.psql().args(["--command", sql]));
    assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
    fallback_lines(&outcome.stderr)
}

fn fallback_lines(stderr: &str) -> String {
    let lines = (stderr.lines()).filter(|line| line.contains("through postgres_fdw"));
    lines.collect::<Vec<_>>().join("\n")
}
