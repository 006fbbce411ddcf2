//! A fresh database for one test.

use std::ops::Deref;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::{Cluster, Endpoint, Session, Side};

/// A database that is dropped with this value. It derefs to a superuser's session in it.
pub struct Database {
    session: Session,
    endpoint: Endpoint,
    cluster: Cluster,
}

impl Database {
    /// A database with the extension, in a shared cluster of the Postgres under test.
    pub fn with_extension() -> Self {
        let database = Self::create(&Cluster::shared(Side::Right), "");
        database.run("CREATE EXTENSION sketchdiff");
        database
    }

    /// An empty database. `options` is appended to CREATE DATABASE.
    pub fn create(cluster: &Cluster, options: &str) -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(1);
        let name = format!("db{}", NEXT.fetch_add(1, Ordering::Relaxed));
        cluster
            .admin()
            .run(&format!("CREATE DATABASE {name} {options}"));
        let endpoint = cluster.endpoint().with_database(&name);
        Self {
            session: Session::open(&endpoint),
            endpoint,
            cluster: cluster.clone(),
        }
    }

    /// The superuser's login.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    pub fn cluster(&self) -> &Cluster {
        &self.cluster
    }

    /// Another superuser session.
    pub fn connect(&self) -> Session {
        Session::open(&self.endpoint)
    }

    /// Replaces this session, as is needed after its server has restarted.
    pub fn reconnect(&self) {
        std::mem::swap(&mut *self.client(), &mut *self.connect().client());
    }

    /// Applies a setting such as `timezone = 'UTC'` to this session and all later ones.
    pub fn set(&self, setting: &str) {
        self.set_for_others(setting);
        self.run(&format!("SET {setting}"));
    }

    /// Applies a setting to later sessions only.
    pub fn set_for_others(&self, setting: &str) {
        self.run(&format!(
            "ALTER DATABASE {} SET {setting}",
            self.endpoint.database
        ));
    }

    /// Creates a role with no privileges, under a name that no other database uses.
    pub fn create_role(&self, name: &str) -> Endpoint {
        let user = format!("{}_{name}", self.endpoint.database);
        let password = &self.endpoint.password;
        self.run(&format!("CREATE ROLE {user} LOGIN PASSWORD '{password}'"));
        Endpoint {
            user,
            ..self.endpoint.clone()
        }
    }

    /// How many other backends and workers are in this database and meet a condition on
    /// `pg_stat_activity`.
    pub fn backends(&self, condition: &str) -> usize {
        let sql = format!(
            "SELECT pid FROM pg_stat_activity
             WHERE datname = current_database() AND pid <> pg_backend_pid() AND ({condition})"
        );
        // Within a transaction, the view would otherwise keep showing its first reading.
        self.run("SELECT pg_stat_clear_snapshot()");
        self.rows(&sql).len()
    }
}

impl Deref for Database {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        // FORCE waits 100 ms for any session that it has to end, so ours goes first.
        let _ = self.try_rows(
            "ROLLBACK; SELECT pg_catalog.pg_terminate_backend(pg_catalog.pg_backend_pid())",
        );
        // The test may have stopped the server, and the cluster's removal catches what this misses.
        if let Ok(admin) = Session::try_open(self.cluster.endpoint()) {
            let force = match self.cluster.postgres().0 {
                13.. => "(FORCE)",
                _ => "",
            };
            let _ = admin.try_rows(&format!("DROP DATABASE {} {force}", self.endpoint.database));
        }
    }
}
