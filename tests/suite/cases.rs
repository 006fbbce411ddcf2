//! The table pairs in `tests/cases/`, by every route. `SKETCHDIFF_CASE=words` picks some by name.

use sketchdiff_testkit::{Extension, cases};

use crate::fixtures::assert_all;

fn verify(file: &str, extension: Extension) {
    let cases = cases::load(file);
    assert_all(
        cases
            .iter()
            .map(|case| (&case.name, case.verify(&case.set_up(extension)))),
    );
}

#[test]
fn samples() {
    verify("samples", Extension::Both);
}

#[test]
fn keys() {
    verify("keys", Extension::Both);
}

#[test]
fn columns() {
    verify("columns", Extension::Both);
}

#[test]
fn storage() {
    verify("storage", Extension::Both);
}

#[test]
fn sessions() {
    verify("sessions", Extension::Both);
}
