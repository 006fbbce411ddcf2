//! The two servers, and the copies of `orders` in them.

use clap::ValueEnum;
use sketchdiff_testkit::{Cluster, Endpoint, Session, Side, orders};

use crate::options::Options;

const UNEDITED: &str = "0";

/// How the right table differs from the left.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Drift {
    Same,
    Ten,
    Thousand,
    Percent,
    All,
}

impl Drift {
    pub fn title(self) -> &'static str {
        match self {
            Self::Same => "the same",
            Self::Ten => "10 rows changed",
            Self::Thousand => "1,000 rows changed",
            Self::Percent => "1% changed",
            Self::All => "every row changed",
        }
    }

    fn changed(self, rows: u64) -> u64 {
        match self {
            Self::Same => 0,
            Self::Ten => 10,
            Self::Thousand => 1_000,
            Self::Percent => rows / 100,
            Self::All => rows,
        }
    }
}

/// Two databases that hold `orders`.
#[derive(Clone)]
pub struct Dataset {
    pub left: Endpoint,
    pub right: Endpoint,
    pub changed: u64,
}

pub struct Servers {
    pub left: Cluster,
    pub right: Cluster,
}

impl Servers {
    pub fn start(options: &Options) -> Self {
        let setting = format!("shared_buffers = '{}'", options.shared_buffers);
        // A scan locks each of thousands of partitions, and its indexes.
        let locks = "max_locks_per_transaction = 512";
        let [left, right] = Side::BOTH.map(|side| {
            let keep_in = options.data.as_ref().map(|data| data.join(side.name()));
            Cluster::untuned(keep_in.as_deref(), &[&setting, locks])
        });
        Self { left, right }
    }

    /// Loads the tables, unless they are there from before.
    pub fn dataset(&self, rows: u64, drift: Drift) -> Dataset {
        let changed = drift.changed(rows);
        self.edited(
            rows,
            &changed.to_string(),
            &orders::change(rows, changed),
            changed,
        )
    }

    /// The same, with an edit of the right table that is known by `name`.
    pub fn edited(&self, rows: u64, name: &str, edit: &str, changed: u64) -> Dataset {
        self.with_edits(rows, [(UNEDITED, ""), (name, edit)], changed)
    }

    /// The same, with the name and the SQL of an edit for each side.
    pub fn with_edits(&self, rows: u64, [left, right]: [(&str, &str); 2], changed: u64) -> Dataset {
        std::thread::scope(|scope| {
            let left = scope.spawn(|| database(&self.left, rows, left.0, left.1));
            let right = database(&self.right, rows, right.0, right.1);
            Dataset {
                left: left.join().expect("the left side loads"),
                right,
                changed,
            }
        })
    }

    /// Ends whatever a stopped run left going.
    pub fn quiesce(&self) {
        for cluster in [&self.left, &self.right] {
            cluster.admin().run(
                "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
                 WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()",
            );
        }
    }
}

/// The database whose `orders` has `rows` rows, after an edit.
fn database(cluster: &Cluster, rows: u64, edit_name: &str, edit: &str) -> Endpoint {
    let (admin, name) = (cluster.admin(), format!("orders_{rows}_{edit_name}"));
    if !admin.holds(&format!(
        "EXISTS (SELECT FROM pg_database WHERE datname = '{name}')"
    )) {
        let template = match edit_name {
            UNEDITED => "template0".into(),
            _ => database(cluster, rows, UNEDITED, "").database,
        };
        eprintln!("loading {name}");
        // It gets its name only when whole, so an interrupted load is never reused.
        let loading = cluster.endpoint().with_database("loading");
        admin.run("DROP DATABASE IF EXISTS loading");
        admin.run(&format!(
            "CREATE DATABASE loading TEMPLATE {template} STRATEGY file_copy"
        ));
        if edit_name == UNEDITED {
            orders::load(&loading, rows);
        } else {
            let session = Session::open(&loading);
            session.run(edit);
            session.run("VACUUM FREEZE ANALYZE orders");
        }
        admin.run(&format!("ALTER DATABASE loading RENAME TO {name}"));
        admin.run("CHECKPOINT");
    }
    cluster.endpoint().with_database(&name)
}
