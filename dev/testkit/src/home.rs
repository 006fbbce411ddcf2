//! A cluster's directory, the account that owns it, and the process that removes it.

use std::fs;
use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use nix::unistd::{Uid, User};

use crate::endpoint::LOOPBACK;
use crate::{Postgres, command, stage, template};

/// Waits for its standard input to close, as it does however our process ends, then cleans up.
/// Arguments: pg_ctl, the data directory, the shutdown mode, and what to remove.
const GUARDIAN: &str = r#"
    trap '' HUP INT TERM
    read -r _
    "$1" stop --pgdata "$2" --mode "$3"
    shift 3
    rm -rf "$@"
"#;

/// Gives the superuser the password in the file `password`. Its `$0` is the server's program.
const SET_PASSWORD: &str = r#"
    echo "ALTER ROLE postgres PASSWORD '$(cat password)'" |
        "$0" --single -F -D data -c exit_on_error=on postgres
"#;

/// A cluster's directory, owned by the account that runs the server.
pub struct Home {
    pub path: PathBuf,
    pub postgres: Postgres,
}

impl Home {
    pub fn new(postgres: Postgres, keep_in: Option<&Path>) -> Self {
        let path = match keep_in {
            Some(path) => fs::create_dir_all(path).and_then(|()| path.canonicalize()),
            None => tempfile::TempDir::with_prefix("sketchdiff-cluster.").map(|dir| dir.keep()),
        };
        let path = path.expect("a directory for the cluster");
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        fs::set_permissions(&path, private).expect("the directory is ours");
        hand_over(&path);
        Self { path, postgres }
    }

    pub fn data(&self) -> PathBuf {
        self.path.join("data")
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path.join(name)).unwrap_or_default()).into()
    }

    pub fn write(&self, name: &str, text: &str) {
        let path = self.path.join(name);
        fs::write(&path, text).expect("the cluster's directory is writable");
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o600);
        fs::set_permissions(&path, private).expect("the file is ours");
        hand_over(&path);
    }

    /// Makes `command` run here, under the server's account.
    pub fn adopt(&self, mut command: Command) -> Command {
        if let Some(user) = server_account() {
            command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
        }
        command.current_dir(&self.path).stdin(Stdio::null());
        command
    }

    pub fn pg_ctl(&self, action: &str) -> Command {
        let mut pg_ctl = self.adopt(self.postgres.program("pg_ctl"));
        pg_ctl.args([action, "--pgdata"]).arg(self.data());
        pg_ctl
    }

    pub fn initialize(&self, password: &str) {
        self.write("password", password);
        template::copy_into(self);
        let mut alone = self.adopt(stage::isolated("/bin/sh"));
        alone.args(["-c", SET_PASSWORD]);
        command::succeed(alone.arg(self.postgres.programs().join("postgres")));
        let defaults = self.read("data/postgresql.conf");
        let ours = format!(
            "listen_addresses = '{LOOPBACK}'\nunix_socket_directories = '..'\n\
             include = '../settings.conf'\n"
        );
        self.write("data/postgresql.conf", &(defaults + &ours));
    }

    pub fn start(&self, port: u16) -> bool {
        let mut start = self.pg_ctl("start");
        start.args(["--log=log", "--options", &format!("-p {port}")]);
        command::run(&mut start).code == Some(0)
    }
}

/// The process that runs [`GUARDIAN`].
pub struct Guardian(Child);

impl Guardian {
    pub fn new(home: &Home, keep: bool) -> Self {
        let mut shell = home.adopt(stage::isolated("/bin/sh"));
        shell.args(["-c", GUARDIAN, "guardian"]);
        shell
            .arg(home.postgres.programs().join("pg_ctl"))
            .arg(home.data());
        if keep {
            shell.arg("fast");
        } else {
            shell.arg("immediate").arg(&home.path);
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
                home.path.display()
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
