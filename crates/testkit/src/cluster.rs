//! A Postgres server on loopback that does not outlive the process that started it.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, LazyLock};

use nix::unistd::{Uid, User};
use rand::distr::{Alphanumeric, SampleString};

use crate::endpoint::LOOPBACK;
use crate::{Endpoint, Session, Side, command, stage};

/// Settings that trade durability for speed.
const THROWAWAY: &[&str] = &[
    "fsync = off",
    "synchronous_commit = off",
    "full_page_writes = off",
    "autovacuum = off",
    "max_connections = 200",
];

/// Waits for its standard input to close, as it does however our process ends, then cleans up.
/// Arguments: pg_ctl, the data directory, the shutdown mode, and what to remove.
const GUARDIAN: &str = r#"
    trap '' HUP INT TERM
    read -r _
    "$1" stop --pgdata "$2" --mode "$3"
    shift 3
    rm -rf "$@"
"#;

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
        static LEFT: LazyLock<Cluster> = LazyLock::new(|| Cluster::private(&[]));
        static RIGHT: LazyLock<Cluster> = LazyLock::new(|| Cluster::private(&[]));
        match side {
            Side::Left => LEFT.clone(),
            Side::Right => RIGHT.clone(),
        }
    }

    /// A throwaway cluster, tuned for tests, with further lines of `postgresql.conf`.
    pub fn private(settings: &[&str]) -> Self {
        Self::untuned(None, &[THROWAWAY, settings].concat())
    }

    /// A cluster with Postgres's defaults but for `settings`. Given a directory, it reuses the data
    /// there and leaves it behind.
    pub fn untuned(keep_in: Option<&Path>, settings: &[&str]) -> Self {
        let home = Home::new(keep_in);
        let guardian = Guardian::new(&home, keep_in.is_some());
        if !home.data().exists() {
            home.initialize();
        }
        Self::launch(home, guardian, settings)
    }

    /// A hot standby that streams from this cluster.
    pub fn standby(&self) -> Self {
        let home = Home::new(None);
        let guardian = Guardian::new(&home, false);
        let mut backup = home.adopt(stage::postgres_program("pg_basebackup"));
        backup.args(["--pgdata=data", "--write-recovery-conf", "--no-sync"]);
        backup.args(["--checkpoint=fast", "--dbname", &self.endpoint().conninfo()]);
        command::succeed(&mut backup);
        home.write("password", &self.endpoint().password);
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
        &self.0.home.0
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

/// A cluster's directory, owned by the account that runs the server.
struct Home(PathBuf);

impl Home {
    fn new(keep_in: Option<&Path>) -> Self {
        let path = match keep_in {
            Some(path) => fs::create_dir_all(path).and_then(|()| path.canonicalize()),
            None => tempfile::TempDir::with_prefix("sketchdiff-cluster.").map(|dir| dir.keep()),
        };
        let path = path.expect("a directory for the cluster");
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        fs::set_permissions(&path, private).expect("the directory is ours");
        hand_over(&path);
        Self(path)
    }

    fn data(&self) -> PathBuf {
        self.0.join("data")
    }

    fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.0.join(name)).unwrap_or_default()).into()
    }

    fn write(&self, name: &str, text: &str) {
        let path = self.0.join(name);
        fs::write(&path, text).expect("the cluster's directory is writable");
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o600);
        fs::set_permissions(&path, private).expect("the file is ours");
        hand_over(&path);
    }

    /// Makes `command` run here, under the server's account.
    fn adopt(&self, mut command: Command) -> Command {
        if let Some(user) = server_account() {
            command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
        }
        command.current_dir(&self.0).stdin(Stdio::null());
        command
    }

    fn pg_ctl(&self, action: &str) -> Command {
        let mut pg_ctl = self.adopt(stage::postgres_program("pg_ctl"));
        pg_ctl.args([action, "--pgdata"]).arg(self.data());
        pg_ctl
    }

    fn initialize(&self) {
        // A password keeps the machine's other users out. MD5, as SCRAM is slow in a debug build.
        self.write(
            "password",
            &Alphanumeric.sample_string(&mut rand::rng(), 24),
        );
        let mut initdb = self.adopt(stage::postgres_program("initdb"));
        initdb.args([
            "--username=postgres",
            "--auth=md5",
            "--pwfile=password",
            "--no-sync",
        ]);
        command::succeed(
            initdb
                .args(["--encoding=UTF8", "--locale=C", "data"])
                .env("TZ", "UTC"),
        );
        let defaults = self.read("data/postgresql.conf");
        let ours = format!(
            "listen_addresses = '{LOOPBACK}'\nunix_socket_directories = '..'\n\
             include = '../settings.conf'\n"
        );
        self.write("data/postgresql.conf", &(defaults + &ours));
    }

    fn start(&self, port: u16) -> bool {
        let mut start = self.pg_ctl("start");
        start.args(["--log=log", "--options", &format!("-p {port}")]);
        command::run(&mut start).code == Some(0)
    }
}

/// The process that runs [`GUARDIAN`].
struct Guardian(Child);

impl Guardian {
    fn new(home: &Home, keep: bool) -> Self {
        let mut shell = home.adopt(stage::isolated("/bin/sh"));
        shell.args(["-c", GUARDIAN, "guardian"]);
        shell.arg(stage::postgres_path("pg_ctl")).arg(home.data());
        if keep {
            shell.arg("fast");
        } else {
            shell.arg("immediate").arg(&home.0);
        }
        // In a group of its own, it survives a signal sent to ours.
        shell
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let child = shell.spawn().unwrap_or_else(|error| {
            panic!(
                "the server's account cannot work in {}: {error}",
                home.0.display()
            )
        });
        Self(child)
    }
}

impl Drop for Guardian {
    fn drop(&mut self) {
        // Waiting closes its standard input first.
        let _ = self.0.wait();
    }
}

/// The account to run servers under when we are root, which Postgres refuses to be.
fn server_account() -> Option<User> {
    let nobody = || {
        User::from_name("nobody")
            .ok()
            .flatten()
            .expect("an account named nobody")
    };
    Uid::effective().is_root().then(nobody)
}

fn hand_over(path: &Path) {
    if let Some(user) = server_account() {
        chown(path, Some(user.uid.as_raw()), Some(user.gid.as_raw())).expect("root may chown");
    }
}

pub(crate) fn free_port() -> u16 {
    let address = TcpListener::bind((LOOPBACK, 0)).and_then(|listener| listener.local_addr());
    address.expect("a free port").port()
}
