//! Row security, as it applies to one role on one table.

use crate::{Fields, Report, Result};

/// How to go on, for every message about rows that a role may not see.
pub(super) const WAYS_ON: &str = "Use a role with BYPASSRLS. If the visible rows are the ones meant, \
    say so with --visible-rows, or in SQL with visible_rows => true.";

/// Words by which a policy reads the role, and the clock or the session, with no call of a function.
const ROLE_WORDS: [&str; 2] = ["USER", "CURRENT_ROLE"];
const CLOCK_WORDS: [&str; 5] = [
    "CURRENT_DATE",
    "CURRENT_TIME",
    "LOCALTIME",
    "CURRENT_CATALOG",
    "CURRENT_SCHEMA",
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Restriction {
    /// The table that has the policies, and the role that they apply to, both for people.
    pub(crate) table: String,
    role: String,
    /// Whether any policy lets the role read rows.
    pub(super) admits: bool,
    /// The policies' conditions, with the role and the settings that they read. Equal conditions
    /// show equal rows on any server. Those that read anything else, such as a table, have none.
    pub(super) conditions: Option<String>,
}

impl Restriction {
    /// Reads the rest of a row of [`crate::sql::extent::restrictions`].
    pub(super) fn read(row: &mut Fields, login: &str) -> Result<Self> {
        let (table, reader, admits) = (row.text()?, row.text()?, row.boolean()?);
        let (mut conditions, settings, reads_more) = (row.texts()?, row.texts()?, row.boolean()?);
        let text = conditions.concat();
        let mentions = |words: &[&str]| words.iter().any(|word| text.contains(word));
        // A setting whose name is computed was not looked up.
        let is_known = !reads_more
            && !mentions(&CLOCK_WORDS)
            && text.matches("current_setting(").count() == settings.len();
        conditions.extend(settings);
        conditions.extend(mentions(&ROLE_WORDS).then(|| login.to_owned()));
        Ok(Self {
            table,
            role: match reader == login {
                true => format!("role \"{login}\""),
                false => format!("role \"{reader}\", the owner of a view that \"{login}\" reads"),
            },
            admits,
            conditions: is_known.then(|| format!("{conditions:?}")),
        })
    }

    /// How a shard's restriction travels from the coordinator.
    pub fn into_words(self) -> [String; 4] {
        [
            self.table,
            self.role,
            self.admits.to_string(),
            self.conditions.unwrap_or_default(),
        ]
    }

    pub(crate) fn from_words([table, role, admits, conditions]: &[String; 4]) -> Self {
        Self {
            table: table.clone(),
            role: role.clone(),
            admits: admits == "true",
            conditions: Some(conditions.clone()).filter(|text| !text.is_empty()),
        }
    }

    pub(super) fn refusal(&self) -> Report {
        let Self { table, role, .. } = self;
        let message = format!("row security hides every row of {table} from {role}");
        let report = Report::new("42501", message);
        (report.detail("No policy lets that role read the table.")).hint(WAYS_ON)
    }

    pub(super) fn words(&self) -> String {
        format!("row security on {} applies to {}", self.table, self.role)
    }
}
