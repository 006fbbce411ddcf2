//! Locking tables that an apply worker writes to.
//!
//! Where a repair and a worker each wait for the other, the server fails whichever has waited for
//! `deadlock_timeout`. That must not be the worker. And a worker queues behind a repair that waits,
//! perhaps for a prepared transaction that only the worker can end. So a repair never waits for long.

use sketchdiff_compare::sql::literal;

/// How long to wait for a lock.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LockWait {
    /// Well short of `deadlock_timeout`, for a transaction that may hold other locks.
    Brief,
    /// Long enough for the server to cancel an autovacuum that is in the way, for the only lock.
    PastAutovacuum,
}

impl LockWait {
    /// For locking so many tables, partitions included.
    pub fn for_tables(count: usize) -> Self {
        match count {
            1 => Self::PastAutovacuum,
            _ => Self::Brief,
        }
    }

    /// What follows `SELECT` or `PERFORM` to set it until the transaction ends.
    pub fn setting(self) -> String {
        let milliseconds = match self {
            Self::Brief => "LEAST(GREATEST(pg_catalog.int4div(timeout, 4), 1), 250)",
            Self::PastAutovacuum => "pg_catalog.int4pl(LEAST(timeout, 2000), 500)",
        };
        format!(
            "pg_catalog.set_config('lock_timeout', {milliseconds}::pg_catalog.text, true) FROM (\
             SELECT setting::pg_catalog.int4 AS timeout FROM pg_catalog.pg_settings \
             WHERE name OPERATOR(pg_catalog.=) 'deadlock_timeout') s"
        )
    }

    /// A statement that tries a `LOCK` statement a few times, and lets the worker by in between.
    pub fn around(self, lock: &str) -> String {
        let tries = if self == Self::Brief { 12 } else { 4 };
        let body = format!(
            "DECLARE usual pg_catalog.text := pg_catalog.current_setting('lock_timeout');
             BEGIN
               PERFORM {};
               FOR try IN 1..{tries} LOOP
                 BEGIN
                   {};
                   PERFORM pg_catalog.set_config('lock_timeout', usual, true);
                   RETURN;
                 EXCEPTION WHEN lock_not_available THEN PERFORM pg_catalog.pg_sleep(0.05);
                 END;
               END LOOP;
               RAISE lock_not_available USING
                 MESSAGE = 'could not lock a table that a subscription writes to',
                 DETAIL = 'Another transaction holds it, and a longer wait would hold replication up.',
                 HINT = 'Try again, or use sketchdiff sync --apply --recheck SECONDS.';
             END",
            self.setting(),
            lock.trim().trim_end_matches(';')
        );
        format!("DO {};\n", literal(&body))
    }
}
