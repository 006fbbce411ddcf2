//! A password in `remote` reaches no error, no log and no other role.

use std::fs;

use sketchdiff_testkit::{Endpoint, Pair};

use crate::fixtures::same_pair;

/// A call of each function that takes `remote`, less that argument.
const CALLS: [&str; 14] = [
    "diff('t', ",
    "equal('t', ",
    "estimate('t', ",
    "reconcile('t', ",
    "diff_database(",
    "estimate_database(",
    "diff_schema(",
    "diff_sets('t', 'v', ",
    "reconcile_sets('t', 'v', ",
    "diff_graph('t', ",
    "diff_forest('t', ",
    "match_forest('t', ",
    "far_points('t', 'v', 1, 2, ",
    "align_points('t', 'v', 1, ",
];

/// A login to the right side with a wrong password, which no other test uses.
fn wrong_login(pair: &Pair) -> Endpoint {
    Endpoint {
        password: format!("hunter2{}x", pair.left.endpoint().database),
        ..pair.right.endpoint().clone()
    }
}

/// Checks that each query fails, and that neither its error nor the log has the password.
#[track_caller]
fn assert_kept(pair: &Pair, password: &str, queries: impl IntoIterator<Item = String>) {
    let log = pair.left.cluster().directory().join("log");
    for query in queries {
        let refusal = pair.left.refusal(&query);
        assert!(!refusal.mentions(password), "{query}: {refusal}");
        let logged = String::from_utf8_lossy(&fs::read(&log).unwrap()).into_owned();
        assert!(logged.contains(refusal.text.lines().next().unwrap()));
        assert!(!logged.contains(password), "logged: {query}");
    }
}

#[test]
fn no_function_logs_it() {
    let pair = same_pair();
    let login = wrong_login(&pair);
    assert!(pair.left.holds(&format!(
        "count(distinct prosrc) = {} from pg_proc where pronamespace = 'sketchdiff'::regnamespace and 'remote' = any (proargnames)",
        CALLS.len()
    )));
    let remote = format!("remote => '{}'", login.conninfo());
    let queries = CALLS.into_iter().flat_map(|call| {
        // The second fails before it connects.
        [call.to_owned(), call.replace("'t'", "null")]
            .map(|call| format!("select from sketchdiff.{call}{remote})"))
    });
    assert_kept(&pair, &login.password, queries);
}

#[test]
fn a_malformed_connection_string_is_not_quoted() {
    let pair = same_pair();
    let login = wrong_login(&pair);
    let (password, url, words) = (&login.password, login.url(), login.conninfo());
    let remotes = [
        words.replace(password, &format!("two {password}")),
        words.replace(password, &format!("two {password}=")),
        words.replace(password, &format!("''{password}")),
        url.replace(password, &format!("{password}%zz")),
        url.replace("postgresql:", "postgress:"),
        format!("jdbc:{url}"),
    ];
    let call = |remote| format!("select sketchdiff.equal('t', remote => '{remote}')");
    assert_kept(&pair, password, remotes.map(call));
}

#[test]
fn a_connection_string_in_the_place_of_a_table_is_not_quoted() {
    let pair = same_pair();
    let login = wrong_login(&pair);
    let queries = [login.conninfo(), login.url()]
        .into_iter()
        .flat_map(|remote| {
            ["diff", "diff_graph"]
                .map(|name| format!("select from sketchdiff.{name}('t', '{remote}')"))
        });
    assert_kept(&pair, &login.password, queries);
    pair.on_both(r#"create table passwords(); create table "password=x://"()"#);
    assert!(
        pair.left
            .holds(r#"sketchdiff.equal('passwords', '"password=x://"')"#)
    );
    assert!(
        pair.left
            .holds("sketchdiff.equal('passwords', 'passwords')")
    );
}

#[test]
fn pg_stat_activity_does_not_show_it() {
    let pair = same_pair();
    let (caller, login) = (pair.left.connect(), pair.right.endpoint());
    let shown = format!(
        "select query from pg_stat_activity where pid = {}",
        caller.value("select pg_backend_pid()")
    );
    assert!(caller.holds("sketchdiff.equal('t', remote => 'replica')"));
    assert!(pair.left.value(&shown).contains("replica"));
    assert!(caller.holds(&format!(
        "sketchdiff.equal('t', remote => '{}')",
        login.url()
    )));
    assert!(!pair.left.value(&shown).contains(&login.password));
}
