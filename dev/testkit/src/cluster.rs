//! A Postgres server on loopback that does not outlive the process that started it.

use std::fs;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, LazyLock};

use rand::distr::{Alphanumeric, SampleString};

use crate::endpoint::LOOPBACK;
use crate::home::{Guardian, Home};
use crate::{Endpoint, Postgres, Session, Side, command};

/// Settings that trade durability for speed.
const THROWAWAY: &[&str] = &[
    "fsync = off",
    "synchronous_commit = off",
    "full_page_writes = off",
    "autovacuum = off",
    "max_connections = 200",
];

/// A handle on a running server. The last one dropped stops it.
#[derive(Clone)]
pub struct Cluster(Arc<Server>);

struct Server {
    home: Home,
    admin: Endpoint,
    _guardian: Guardian,
}

impl Cluster {
    /// The cluster that all tests share for one side. Do not stop it or change its settings.
    pub fn shared(side: Side) -> Self {
        static LEFT: LazyLock<Cluster> = LazyLock::new(|| Cluster::calling(&[]));
        static RIGHT: LazyLock<Cluster> = LazyLock::new(|| Cluster::private(&[]));
        match side {
            Side::Left => LEFT.clone(),
            Side::Right => RIGHT.clone(),
        }
    }

    /// A throwaway cluster, tuned for tests, with further lines of `postgresql.conf`.
    pub fn private(settings: &[&str]) -> Self {
        Self::of(Postgres::chosen(), settings)
    }

    /// As [`Self::private`], for a left side, which has `dblink` and the rest of contrib.
    pub fn calling(settings: &[&str]) -> Self {
        Self::of(Postgres::on(Side::Left), settings)
    }

    /// As [`Self::private`], of any staged Postgres.
    pub fn of(postgres: Postgres, settings: &[&str]) -> Self {
        Self::start(postgres, None, &[THROWAWAY, settings].concat())
    }

    /// A cluster with Postgres's defaults but for `settings`. Given a directory, it reuses the data
    /// there and leaves it behind.
    pub fn untuned(keep_in: Option<&Path>, settings: &[&str]) -> Self {
        Self::start(Postgres::chosen(), keep_in, settings)
    }

    fn start(postgres: Postgres, keep_in: Option<&Path>, settings: &[&str]) -> Self {
        let home = Home::new(postgres, keep_in);
        let guardian = Guardian::new(&home, keep_in.is_some());
        if !home.data().exists() {
            // A password keeps the machine's other users out.
            home.initialize(&Alphanumeric.sample_string(&mut rand::rng(), 24));
        }
        Self::launch(home, guardian, settings)
    }

    /// A hot standby that streams from this cluster.
    pub fn standby(&self) -> Self {
        let home = Home::new(self.postgres(), None);
        let guardian = Guardian::new(&home, false);
        let mut backup = home.adopt(self.postgres().program("pg_basebackup"));
        backup.args(["--pgdata=data", "--write-recovery-conf", "--no-sync"]);
        backup.args(["--checkpoint=fast", "--dbname", &self.endpoint().conninfo()]);
        command::succeed(&mut backup);
        home.write("password", &self.endpoint().password);
        Self::launch(home, guardian, THROWAWAY)
    }

    /// Stops this cluster, and starts what `pg_upgrade` makes of it.
    pub fn upgrade(&self, to: Postgres) -> Self {
        let (old, home) = (&self.0.home, Home::new(to, None));
        let guardian = Guardian::new(&home, false);
        home.initialize(&self.endpoint().password);
        home.write("settings.conf", "");
        command::succeed(&mut old.pg_ctl("stop"));
        let mut upgrade = home.adopt(to.program("pg_upgrade"));
        for (age, home) in [("old", old), ("new", &home)] {
            upgrade.arg(format!("--{age}-datadir")).arg(home.data());
            (upgrade.arg(format!("--{age}-bindir"))).arg(home.postgres.programs());
        }
        upgrade.arg("--username=postgres");
        upgrade.args((to.0 >= 15).then_some("--no-sync"));
        let outcome = command::run(upgrade.env("PGPASSWORD", &self.endpoint().password));
        if outcome.code != Some(0) {
            let mut errors = Command::new("grep");
            errors
                .args(["-rh", "-A20", "ERROR"])
                .arg(home.data().join("pg_upgrade_output.d"));
            let logged = command::run(&mut errors).stdout;
            panic!("{}{}{logged}", outcome.stdout, outcome.stderr);
        }
        Self::launch(home, guardian, THROWAWAY)
    }

    fn launch(home: Home, guardian: Guardian, settings: &[&str]) -> Self {
        home.write("settings.conf", &settings.join("\n"));
        // Another process may take the port before the server does.
        let port = (0..5)
            .map(|_| free_port())
            .find(|&port| home.start(port))
            .unwrap_or_else(|| panic!("the server did not start:\n{}", home.read("log")));
        let admin = Endpoint {
            port,
            database: "postgres".into(),
            user: "postgres".into(),
            password: home.read("password"),
        };
        Self(Arc::new(Server {
            home,
            admin,
            _guardian: guardian,
        }))
    }

    pub fn postgres(&self) -> Postgres {
        self.0.home.postgres
    }

    /// The superuser's login to the database `postgres`.
    pub fn endpoint(&self) -> &Endpoint {
        &self.0.admin
    }

    /// A new superuser session in the database `postgres`.
    pub fn admin(&self) -> Session {
        Session::open(self.endpoint())
    }

    /// The directory that holds `data/`, `log` and the Unix socket.
    pub fn directory(&self) -> &Path {
        &self.0.home.path
    }

    /// Writes a file under [`Self::directory`] that only the server's account may read.
    pub fn write(&self, name: &str, text: &str) {
        self.0.home.write(name, text);
    }

    /// The process ids of the postmaster's children: backends, workers and the rest.
    pub fn processes(&self) -> Vec<u32> {
        let pid_file = self.0.home.read("data/postmaster.pid");
        let pid = pid_file.lines().next().unwrap_or_default();
        let children = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children"));
        let children = children.expect("the kernel lists a process's children");
        children.split_whitespace().flat_map(str::parse).collect()
    }

    /// Makes `command` run in [`Self::directory`], under the server's account.
    pub(crate) fn adopt(&self, command: Command) -> Command {
        self.0.home.adopt(command)
    }

    /// Stops the server as a crash would: no checkpoint, and every connection dropped.
    pub fn crash(&self) {
        command::succeed(self.0.home.pg_ctl("stop").args(["--mode", "immediate"]));
    }

    /// Starts the server again after [`Self::crash`], on the same port.
    pub fn restart(&self) {
        let home = &self.0.home;
        assert!(home.start(self.endpoint().port), "{}", home.read("log"));
    }
}

pub(crate) fn free_port() -> u16 {
    let address = TcpListener::bind((LOOPBACK, 0)).and_then(|listener| listener.local_addr());
    address.expect("a free port").port()
}
