//! PgBouncer in transaction mode, in front of one database.

use std::process::{Child, Stdio};

use crate::cluster::free_port;
use crate::endpoint::LOOPBACK;
use crate::{Database, Endpoint, Session, stage, wait_until};

/// Runs PgBouncer until its standard input closes, as it does however our process ends.
const GUARDED: &str = r#"
    PATH=$PATH:/usr/sbin pgbouncer "$1" &
    read -r _
    kill -KILL $!
"#;

pub struct Pooler {
    endpoint: Endpoint,
    guardian: Child,
}

impl Pooler {
    /// A pooler that keeps at most `size` connections to the server.
    pub fn start(database: &Database, size: usize) -> Self {
        let (cluster, server, port) = (database.cluster(), database.endpoint(), free_port());
        let users = format!("\"{}\" \"{}\"\n", server.user, server.password);
        cluster.write(&format!("users{port}"), &users);
        let settings = format!(
            "[databases]\n* = host={LOOPBACK} port={}\n\
             [pgbouncer]\nlisten_addr = {LOOPBACK}\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_type = md5\nauth_file = users{port}\n\
             pool_mode = transaction\ndefault_pool_size = {size}\n",
            server.port
        );
        let file = format!("pooler{port}.ini");
        cluster.write(&file, &settings);
        let mut shell = cluster.adopt(stage::isolated("/bin/sh"));
        shell.args(["-c", GUARDED, "guardian", &file]);
        shell.stdin(Stdio::piped()).stderr(Stdio::null());
        let pooler = Self {
            guardian: shell.spawn().expect("a shell"),
            endpoint: Endpoint {
                port,
                ..server.clone()
            },
        };
        wait_until("PgBouncer takes connections", || {
            Session::try_open(&pooler.endpoint).is_ok()
        });
        pooler
    }

    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }
}

impl Drop for Pooler {
    fn drop(&mut self) {
        // Waiting closes its standard input first.
        let _ = self.guardian.wait();
    }
}
