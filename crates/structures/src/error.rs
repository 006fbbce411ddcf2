//! The one place where a party's error gets its SQLSTATE.

use sketchdiff_compare::{Error, Report};
use sketchdiff_party::ErrorKind;

/// A party's error as a comparison's.
pub fn reported(error: sketchdiff_party::Error) -> Error {
    report(&error).into()
}

pub(crate) fn report(error: &sketchdiff_party::Error) -> Report {
    let sqlstate = match error.kind() {
        ErrorKind::Input => "22000",
        ErrorKind::Mismatch => "42804",
        ErrorKind::Limit | ErrorKind::Exceeded => "54000",
        ErrorKind::OutOfMemory => "53200",
        ErrorKind::Malformed => "08P01",
        ErrorKind::Ambiguous => "55000",
        ErrorKind::Unverified => "40001",
        _ => "22023",
    };
    Report {
        hint: error.hint().map(str::to_owned),
        ..Report::new(sqlstate, error.to_string())
    }
}
