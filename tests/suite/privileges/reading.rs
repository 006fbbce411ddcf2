//! What a diff reads for a role, row by row. [`super::conditions`] covers the other calls.

use sketchdiff_testkit::{
    Comparison, Counts, Difference, Endpoint, Pair, Refusal, Session, Side, command,
};

/// A pair with an ordinary role on each side.
struct Readers {
    pair: Pair,
    roles: [Endpoint; 2],
}

impl Readers {
    /// Table `t` differs in one public row and in one secret, and nothing is granted on it.
    fn new() -> Self {
        let pair = Pair::new();
        pair.on_both(
            "create table t(id int primary key, v text, secret text);
             insert into t select i, 'v', 'classified' from generate_series(1, 10) i",
        );
        pair.on_right(
            "update t set v = 'w' where id = 1; update t set secret = 'classified!' where id = 9",
        );
        pair.left.run("grant usage on schema mirror to public");
        let roles = Side::BOTH.map(|side| pair.side(side).create_role("reader"));
        Self { pair, roles }
    }

    /// What the roles get locally, over dblink, and from the command.
    fn answers(&self, comparison: &Comparison) -> [Result<Vec<Difference>, Refusal>; 3] {
        let [left, right] = &self.roles;
        let session = Session::open(left);
        let local = comparison
            .clone()
            .against(&format!("mirror.{}", comparison.table));
        [
            local.diff_in(&session, None),
            comparison.diff_in(&session, Some(&right.conninfo())),
            command::run(&mut command::diff_jsonl(left, right, comparison)).differences(),
        ]
    }

    #[track_caller]
    fn assert_sees(&self, comparison: &Comparison, expected: Counts) {
        for answer in self.answers(comparison) {
            assert_eq!(Counts::of(&answer.unwrap()), expected);
        }
    }

    #[track_caller]
    fn assert_denied(&self, comparison: &Comparison, words: &[&str]) {
        for answer in self.answers(comparison) {
            let refusal = answer.unwrap_err();
            refusal
                .assert_mentions(&["permission denied"])
                .assert_mentions(words);
            assert!(!refusal.mentions("classified"), "{refusal}");
        }
    }
}

#[test]
fn a_denial_names_its_side() {
    let readers = Readers::new();
    for denied in Side::BOTH {
        readers.pair.on_both("grant select on t to public");
        readers.pair.on(denied, "revoke select on t from public");
        readers.assert_denied(&Comparison::of("t"), &[denied.name()]);
    }
}

#[test]
fn a_filter_reads_only_granted_columns() {
    let readers = Readers::new();
    readers.pair.on_both("grant select (id, v) on t to public");
    let open = Comparison::of("t").exclude(&["secret"]);
    readers.assert_denied(&open.clone().filter("secret like 'c%'"), &[]);
    readers.assert_denied(&open.clone().filter("exists (select from pg_authid)"), &[]);
    // Without a key, rows must be found again with no system column, which these grants do not cover.
    readers.pair.on_both("alter table t drop constraint t_pkey");
    readers.assert_sees(&open, Counts::new(1, 1, 0));
}

#[test]
fn a_filter_meets_no_hidden_row() {
    let readers = Readers::new();
    readers.pair.on_both(
        "grant select on t to public; alter table t enable row level security;
         create policy few on t using (id <= 5)",
    );
    let failing_on_nine = Comparison::of("t").filter("1 / (id - 9) < 1");
    readers.assert_sees(&failing_on_nine, Counts::new(0, 0, 1));
    readers
        .pair
        .on_right("alter policy few on t using (id between 2 and 4)");
    readers.assert_sees(&Comparison::of("t"), Counts::new(2, 0, 0));
}

#[test]
fn row_security_can_be_made_an_error() {
    let readers = Readers::new();
    readers.pair.on_both("grant select on t to public");
    readers
        .pair
        .on_right("alter table t enable row level security");
    for side in Side::BOTH {
        readers.pair.side(side).set_for_others("row_security = off");
    }
    for answer in readers.answers(&Comparison::of("t")) {
        answer.unwrap_err().assert_mentions(&["row-level security"]);
    }
}

#[test]
fn a_filter_cannot_write() {
    let readers = Readers::new();
    readers.pair.on_both("grant all on t to public");
    for side in Side::BOTH {
        readers.pair.side(side).run(
            "create function wipe() returns boolean language sql as 'delete from t; select true'",
        );
    }
    for filter in [
        "wipe()",
        "set_config('transaction_read_only', 'off', true) = 'off' and wipe()",
    ] {
        for answer in readers.answers(&Comparison::of("t").filter(filter)) {
            answer.unwrap_err().assert_mentions(&["read-"]);
        }
    }
}

#[test]
fn a_view_lends_its_owners_rights() {
    let readers = Readers::new();
    readers
        .pair
        .on_both("create view w as select id, v from t; grant select on w to public");
    readers.assert_sees(&Comparison::of("w").key(&["id"]), Counts::new(0, 0, 1));
}
