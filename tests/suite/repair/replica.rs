//! A publisher on the right, and its subscriber on the left.

use std::time::Duration;

use sketchdiff_testkit::command::{self, Outcome};
use sketchdiff_testkit::{
    Cluster, Database, Endpoint, Extension, Pair, Relay, Session, wait_until, within,
};

use super::{Job, tables};

pub const PUBLISHING: &[&str] = &["wal_level = logical"];
pub const SUBSCRIBING: &[&str] = &["wal_retrieve_retry_interval = 100ms"];

const WORKER: &str =
    "select pid from pg_stat_subscription where subname = 'feed' and relid is null";

pub struct Replica {
    pub pair: Pair,
    /// The apply worker, which any error would end.
    worker: String,
}

/// Two databases with the extension, in clusters of their own.
pub fn unsubscribed() -> Pair {
    let clusters = [Cluster::calling(SUBSCRIBING), Cluster::private(PUBLISHING)];
    let [left, right] = clusters.map(|cluster| Database::create(&cluster, ""));
    Pair::of(left, right, Extension::Both).remote_only()
}

/// `sync` for the whole database.
pub fn sync(pair: &Pair, arguments: &[&str]) -> Outcome {
    let (source, target) = (pair.right.endpoint(), pair.left.endpoint());
    command::run(Job::default().sync(source, target).args(arguments))
}

impl Replica {
    /// Both run `both`, and the publisher then `source`.
    pub fn new(both: &str, source: &str) -> Self {
        let pair = unsubscribed();
        pair.on_both(both);
        pair.on_right(source);
        Self::subscribe(pair)
    }

    /// Publishes every table, and waits for the first copy.
    pub fn subscribe(pair: Pair) -> Self {
        pair.on_both("create table gate(id serial primary key)");
        let all = tables(&pair.right).join(", ");
        pair.right
            .run(&format!("create publication feed for table {all}"));
        pair.left.run(&format!(
            "create subscription feed connection '{}' publication feed",
            pair.right.endpoint().conninfo()
        ));
        let is_copied = || {
            pair.left
                .holds("bool_and(srsubstate in ('r', 's')) from pg_subscription_rel")
        };
        assert!(within(Duration::from_secs(90), is_copied));
        let worker = pair.left.value(WORKER);
        Self { pair, worker }
    }

    /// Has the subscription go through a slow link, for as long as that is kept.
    pub fn lag(&mut self, round_trip: Duration) -> Relay {
        let publisher: &Endpoint = self.pair.right.endpoint();
        let relay = Relay::with_latency(publisher.port, round_trip);
        let far = publisher.through(&relay).conninfo();
        let target = &self.pair.left;
        target.run(&format!(
            "alter subscription feed connection '{far} sslmode=disable'"
        ));
        let query = format!(
            "{WORKER} and received_lsn is not null and pid <> {}",
            self.worker
        );
        assert!(within(Duration::from_secs(90), || target
            .lines(&query)
            .len()
            == 1));
        self.worker = target.value(WORKER);
        relay
    }

    /// Holds back every later change, until the session that it gives is dropped.
    pub fn stall(&self) -> Session {
        let holder = self.pair.left.connect();
        holder.run("begin; lock gate in share mode");
        self.pair.right.run("insert into gate default values");
        wait_until("the worker waits", || {
            self.pair.left.backends("wait_event_type = 'Lock'") == 1
        });
        holder
    }

    /// Panics unless the subscriber comes to have the publisher's rows, with no error on the way.
    #[track_caller]
    pub fn assert_converges(&self) {
        let Pair { left, right, .. } = &self.pair;
        let last = right.value("insert into gate default values returning id");
        wait_until("the subscriber has caught up", || {
            left.holds(&format!("exists (select from gate where id = {last})"))
        });
        for table in tables(right) {
            let sum = format!("select count(*), sum(hashtextextended(r::text, 0)) from {table} r");
            assert_eq!(left.value(&sum), right.value(&sum), "{table}");
        }
        assert_eq!(
            left.value(WORKER),
            self.worker,
            "the apply worker has failed"
        );
    }
}
