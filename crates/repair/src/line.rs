//! One change, as it waits in the spool between the comparison and the writing.

use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize)]
pub struct Line<'a> {
    pub copies: i64,
    /// What identifies the row to update or delete, as SQL. A row to insert has none.
    pub was: Option<&'a str>,
    /// For an update, whether each column changes.
    pub changed: Vec<bool>,
    /// Each column's literal. One that is not needed is empty.
    pub cells: Vec<&'a str>,
}
