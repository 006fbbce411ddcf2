//! The table pairs in `tests/cases/`, by every route, with the extension on both sides, one or
//! neither. `SKETCHDIFF_CASE=words` picks some by name.

use sketchdiff_testkit::{Extension, cases};

use crate::fixtures::assert_all;

fn verify(file: &str) {
    let cases = cases::load(file);
    assert_all(cases.iter().map(|case| {
        (
            &case.name,
            case.set_up(Extension::Both)
                .in_every_mode(|pair| case.verify(pair)),
        )
    }));
}

#[test]
fn samples() {
    verify("samples");
}

#[test]
fn keys() {
    verify("keys");
}

#[test]
fn columns() {
    verify("columns");
}

#[test]
fn storage() {
    verify("storage");
}

#[test]
fn sessions() {
    verify("sessions");
}
