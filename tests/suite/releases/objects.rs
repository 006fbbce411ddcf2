//! The extension's catalog objects are those in `tests/golden/catalog-VERSION.txt`.

use sketchdiff_testkit::{Database, Session};

use super::{VERSION, names_in, recorded};

/// A line for each object of the extension.
pub fn list(session: &Session) -> Vec<String> {
    let query = include_str!("objects.sql");
    session.lines(&format!("set local search_path = sketchdiff; {query}"))
}

/// The lines of `a` that are not in `b`.
pub fn missing<'a>(a: &'a [String], b: &[String]) -> Vec<&'a str> {
    let lines = a.iter().filter(|line| !b.contains(line));
    lines.map(String::as_str).collect()
}

fn listed(version: &str, now: &[String]) -> Vec<String> {
    let bytes = recorded(&format!("catalog-{version}.txt"), || {
        (now.join("\n") + "\n").into()
    });
    let text = String::from_utf8(bytes).unwrap();
    text.lines().map(Into::into).collect()
}

/// Whether programs written for the object in `old` work with that in `new`: it is the same, or a
/// function that has further arguments with defaults.
fn serves(new: &str, old: &str) -> bool {
    let parts = |line: &str| {
        let (call, rest) = line.split_once(") RETURNS ")?;
        let (inputs, outputs) = call.split_at(call.find(", OUT ").unwrap_or(call.len()));
        Some((inputs.to_owned(), format!("{outputs} {rest}")))
    };
    let Some((new, old)) = parts(new).zip(parts(old)) else {
        return new == old;
    };
    let added = new.0.strip_prefix(&old.0);
    let is_optional = |added: &str| {
        let mut arguments = added.split(", ");
        arguments.next() == Some("") && arguments.all(|one| one.contains(" DEFAULT "))
    };
    new.1 == old.1 && added.is_some_and(is_optional)
}

#[test]
fn they_are_those_listed_for_this_version() {
    let now = list(&Database::with_extension());
    let listed = listed(VERSION, &now);
    let changes = [missing(&listed, &now), missing(&now, &listed)];
    assert!(now == listed, "gone, and then new: {changes:#?}");
}

#[test]
fn those_of_every_earlier_version_are_still_there() {
    let now = list(&Database::with_extension());
    for version in names_in("tests/golden", "catalog-", ".txt") {
        let mut gone = listed(&version, &now);
        gone.retain(|old| !now.iter().any(|new| serves(new, old)));
        assert_eq!(gone, [""; 0], "since {version}");
    }
}

#[test]
fn only_an_optional_argument_may_be_added() {
    let old = "function f(a text, OUT n bigint) RETURNS bigint STRICT";
    for (new, expected) in [
        (old, true),
        (
            "function f(a text, b int DEFAULT 1, OUT n bigint) RETURNS bigint STRICT",
            true,
        ),
        (
            "function f(a text, b int, OUT n bigint) RETURNS bigint STRICT",
            false,
        ),
        (
            "function f(a text[], OUT n bigint) RETURNS bigint STRICT",
            false,
        ),
        (
            "function f(b text, OUT n bigint) RETURNS bigint STRICT",
            false,
        ),
        (
            "function f(a text, OUT m bigint) RETURNS bigint STRICT",
            false,
        ),
        ("function f(a text, OUT n bigint) RETURNS bigint", false),
    ] {
        assert_eq!(serves(new, old), expected, "{new}");
    }
}
