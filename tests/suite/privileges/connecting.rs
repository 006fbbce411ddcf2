//! The server connects only where `dblink` would let the caller.

use sketchdiff_testkit::{
    Cluster, Database, Endpoint, Extension, Pair, Relay, Session, Side, wait_until,
};

use crate::fixtures::{TABLE, same_pair};

/// One call for each way in which the extension opens a link.
fn calls(remote: &str) -> [String; 3] {
    [
        format!("select sketchdiff.equal('t', remote => '{remote}')"),
        format!("select from sketchdiff.diff_database('{remote}')"),
        format!(
            "select from sketchdiff.diff_sets('t', 'id', group_column => 'v', remote => '{remote}')"
        ),
    ]
}

/// A role on the left, whose every way to the right passes a relay.
struct Caller {
    pair: Pair,
    session: Session,
    relay: Relay,
    /// The right's superuser, through the relay.
    far: Endpoint,
}

impl Caller {
    /// The foreign server `far` has no user mapping and no grant. `sharded` is the right's `t`.
    fn new(pair: Pair) -> Self {
        let relay = Relay::to(pair.right.endpoint().port);
        let far = pair.right.endpoint().through(&relay);
        pair.left.run(&format!(
            "create extension postgres_fdw; {} drop user mapping for current_user server far;
             create foreign table sharded(id int, v text) server far options (table_name 't');
             grant select on t, sharded to public",
            far.create_server("far", "postgres_fdw")
        ));
        let session = Session::open(&pair.left.create_role("caller"));
        Self {
            pair,
            session,
            relay,
            far,
        }
    }

    fn map(&self, options: &str) {
        self.pair.left.run(&format!(
            "drop user mapping if exists for public server far;
             create user mapping for public server far options (user 'postgres' {options})"
        ));
    }

    fn allow(&self) {
        self.map(&format!(", password '{}'", self.far.password));
        (self.pair.left).run("grant usage on foreign server far to public");
    }

    /// Checks that `dblink` refuses `remote` with `words`, and that each call does as `dblink` did:
    /// it fails with the same SQLSTATE, and sends nothing if `dblink` sent nothing.
    #[track_caller]
    fn assert_refused(&self, remote: &str, words: &str) {
        let attempt = |query: &str| {
            let before = self.relay.bytes();
            let refusal = self.session.refusal(query);
            refusal.assert_mentions(&[words]);
            (refusal.sqlstate, self.relay.bytes() > before)
        };
        let by_dblink = attempt(&format!("select dblink_connect('own', '{remote}')"));
        for call in calls(remote) {
            assert_eq!(attempt(&call), by_dblink, "{call}");
        }
    }

    /// Checks that the internal functions give the caller no link to the shard.
    #[track_caller]
    fn assert_no_shards(&self) {
        let before = self.relay.bytes();
        self.session.run("begin");
        assert_eq!(self.session.value(OPEN), "f");
        self.session.refusal(SEND).assert_mentions(&["not ready"]);
        self.session.run("rollback");
        assert_eq!(self.relay.bytes(), before);
    }

    #[track_caller]
    fn assert_connects(&self) {
        self.session.run(&calls("far").join(";"));
        assert_eq!(self.session.value(OPEN), "t");
    }
}

const OPEN: &str =
    "select on_shards from sketchdiff._shard_open(1, 'sharded'::regclass, '{id}', null)";
const SEND: &str = "select sketchdiff._shard_send(1, 'select 1', false)";
const THROUGH_SHARDS: &str = "sketchdiff.equal('t', 'sharded')";

#[test]
fn a_foreign_server_needs_usage_and_a_mapping() {
    let caller = Caller::new(same_pair());
    caller.assert_refused("far", "user mapping not found");
    caller.map(&format!(", password '{}'", caller.far.password));
    caller.assert_refused("far", "permission denied");
    caller.assert_no_shards();
    // A foreign table needs no right to its server.
    assert!(caller.session.holds(THROUGH_SHARDS));
    caller.allow();
    caller.assert_connects();
}

#[test]
fn execute_on_dblink_connect_is_needed() {
    let caller = Caller::new(same_pair());
    caller.allow();
    let left = &caller.pair.left;
    left.run("revoke execute on function dblink_connect(text, text) from public");
    caller.assert_refused("far", "permission denied");
    caller.assert_refused(&caller.far.conninfo(), "permission denied");
    caller.assert_no_shards();
    assert!(caller.session.holds(THROUGH_SHARDS));
}

#[test]
fn the_servers_own_identity_is_not_lent() {
    let trusting = Cluster::private(&[]);
    let [left, right] =
        [&Cluster::shared(Side::Left), &trusting].map(|cluster| Database::create(cluster, ""));
    let pair = Pair::of(left, right, Extension::Both);
    pair.on_both(TABLE);
    let caller = Caller::new(pair);
    let with_password = caller.far.conninfo();
    let without = with_password.split(" password=").next().unwrap();
    trusting.write("data/pg_hba.conf", "host all all 127.0.0.1/32 trust");
    trusting.admin().run("select pg_reload_conf()");
    wait_until("a superuser needs no password", || {
        caller.pair.left.try_rows(&calls(without)[0]).is_ok()
    });

    // The right to dblink_connect_u must not count either.
    caller.pair.left.run(
        "grant execute on function dblink_connect_u(text, text) to public;
         grant usage on foreign server far to public",
    );
    caller.assert_refused(without, "password");
    caller.map(", password_required 'false'");
    caller.assert_refused("far", "password");
    caller.assert_no_shards();
    assert!(caller.session.holds(THROUGH_SHARDS));
    caller.assert_refused(&with_password, "password");
}

#[test]
fn only_the_extension_dblink_is_called() {
    let caller = Caller::new(same_pair());
    caller.allow();
    let fake = "create function public.dblink_connect(text, text) returns text
                language plpgsql as $$ begin raise 'hijacked'; end $$";
    caller.pair.left.run(&format!(
        "create schema links; grant usage on schema links to public;
         alter extension dblink set schema links; {fake}"
    ));
    caller.assert_connects();
    caller.pair.left.run("drop extension dblink cascade");
    for call in calls("far") {
        let refusal = caller.session.refusal(&call);
        refusal.assert_mentions(&["dblink", "not installed"]);
    }
}

#[test]
fn what_one_role_opened_is_not_the_next_roles() {
    let caller = Caller::new(same_pair());
    let (left, far) = (&caller.pair.left, &caller.far);
    let other = left.create_role("other").user;
    left.run(&format!(
        "create user mapping for current_user server far options (user 'postgres', password '{}')",
        far.password
    ));
    let spec = format!("'\\x01{}010000000000'", "00".repeat(16));
    let hold =
        format!("select sketchdiff._hold(1, {spec}, sketchdiff._scan_agg({spec}, v)) from t");
    for (first, then, words) in [
        (OPEN, SEND, "not ready"),
        (
            &hold,
            "select sketchdiff._ask(1, '\\x02')",
            "no scan is held",
        ),
    ] {
        left.run(&format!("begin; {first}; set local role {other}"));
        left.refusal(then).assert_mentions(&[words]);
        left.run("rollback");
    }
}
