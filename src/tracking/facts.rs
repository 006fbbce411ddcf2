//! What the catalog says of a tracked table, under the running statement's snapshot.

use crate::pg::{charset, settings, spi, transaction};
use pgrx::pg_sys::Oid;
use serde_json::Value as Json;
use sketchdiff_compare::tracked::{Catalog, Signature};
use sketchdiff_compare::{Error, Result};

/// The query means the same for every caller, and is never worth compiling.
pub const SETTINGS: [(&str, &str); 3] = [
    ("search_path", "pg_catalog, pg_temp"),
    ("quote_all_identifiers", "off"),
    ("jit", "off"),
];

pub struct Facts {
    pub oid: Oid,
    /// Qualified, and quoted where SQL needs it.
    pub name: String,
    pub partitioned: bool,
    /// Whether it is a partition that is being detached.
    pub leaving: bool,
    pub logged: bool,
    /// Whether the current role may read all rows and columns.
    pub readable: bool,
    /// Whether it has a trigger under one of the two names.
    pub marked: bool,
    /// Whether it has both triggers, and they fire for every change.
    pub followed: bool,
    pub catalog: Catalog,
}

/// The table, and then unless `only`, all whose rows a scan of it reads. None if it does not exist.
pub fn members(table: Oid, only: bool) -> Result<Vec<Facts>> {
    let arguments = [
        table.to_u32().to_string(),
        only.to_string(),
        transaction::cluster().to_string(),
    ];
    let arguments = arguments.each_ref().map(String::as_bytes);
    let mut members = Vec::new();
    settings::under(&SETTINGS, || {
        spi::select(include_str!("facts.sql"), &arguments, &mut |row| {
            let json = serde_json::from_str(&charset::to_string_lossy(row));
            members.push(facts(
                &json.map_err(|_| Error::protocol("facts are not JSON"))?,
            ));
            Ok(())
        })
    })?;
    Ok(members)
}

fn facts(json: &Json) -> Facts {
    let holds = |name: &str| json[name] == true;
    let fact = |place: usize| json["signature"][place].as_str().unwrap_or_default();
    Facts {
        oid: (json["oid"].as_u64().unwrap_or(0) as u32).into(),
        name: json["name"].as_str().unwrap_or_default().to_owned(),
        partitioned: holds("partitioned"),
        leaving: holds("leaving"),
        logged: holds("logged"),
        readable: holds("readable"),
        marked: holds("marked"),
        followed: holds("followed"),
        catalog: Catalog {
            signature: Signature::new(std::array::from_fn(fact)).with_forms(
                json["definition_with_forms"].as_str().unwrap_or_default(),
                holds("settled_forms"),
            ),
            new_triggers: holds("new_triggers"),
            new_types: holds("new_types"),
        },
    }
}
