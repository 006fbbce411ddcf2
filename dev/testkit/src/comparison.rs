//! What to compare, and how to ask for it in SQL and on the command line.

use serde::Deserialize;

use crate::quote::{identifier, literal, text_array};
use crate::{Difference, Refusal, Session};

/// A pair of tables and the options of their comparison. An empty list is an option not given.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Comparison {
    /// As SQL reads it.
    pub table: String,
    pub right_table: Option<String>,
    pub key: Vec<String>,
    pub include: Vec<String>,
    pub exclude: Vec<String>,
    pub filter: Option<String>,
    pub hashing: Option<String>,
}

impl Default for Comparison {
    fn default() -> Self {
        Self::of("t")
    }
}

impl Comparison {
    pub fn of(table: &str) -> Self {
        Self {
            table: table.into(),
            right_table: None,
            key: Vec::new(),
            include: Vec::new(),
            exclude: Vec::new(),
            filter: None,
            hashing: None,
        }
    }

    pub fn against(self, right_table: &str) -> Self {
        Self {
            right_table: Some(right_table.into()),
            ..self
        }
    }

    pub fn key(self, columns: &[&str]) -> Self {
        Self {
            key: owned(columns),
            ..self
        }
    }

    pub fn include(self, columns: &[&str]) -> Self {
        Self {
            include: owned(columns),
            ..self
        }
    }

    pub fn exclude(self, columns: &[&str]) -> Self {
        Self {
            exclude: owned(columns),
            ..self
        }
    }

    pub fn filter(self, expression: &str) -> Self {
        Self {
            filter: Some(expression.into()),
            ..self
        }
    }

    /// The right table's name, given or not.
    pub fn right_name(&self) -> &str {
        self.right_table.as_ref().unwrap_or(&self.table)
    }

    /// A call of a table-level function, such as `sketchdiff.equal('t', remote => 'replica')`.
    pub fn sql_call(&self, function: &str, remote: Option<&str>) -> String {
        let mut arguments = vec![literal(&self.table)];
        for (name, value) in [
            ("right_table", self.right_table.as_deref()),
            ("remote", remote),
            ("row_filter", self.filter.as_deref()),
            ("hashing", self.hashing.as_deref()),
        ] {
            arguments.extend(value.map(|value| format!("{name} => {}", literal(value))));
        }
        for (name, columns) in self.column_lists() {
            arguments.push(format!("{name}_columns => {}", text_array(columns)));
        }
        format!("sketchdiff.{function}({})", arguments.join(", "))
    }

    /// What `sketchdiff.diff` finds, in sorted order.
    pub fn diff_in(
        &self,
        session: &Session,
        remote: Option<&str>,
    ) -> Result<Vec<Difference>, Refusal> {
        let call = self.sql_call("diff", remote);
        let rows = session.try_rows(&format!("SELECT pg_catalog.to_jsonb(d) FROM {call} AS d"))?;
        Ok(Difference::parse_all(
            rows.iter().map(|row| row[0].as_str()),
        ))
    }

    /// What `sketchdiff.equal` says.
    pub fn equal_in(&self, session: &Session, remote: Option<&str>) -> Result<bool, Refusal> {
        let rows = session.try_rows(&format!("SELECT {}", self.sql_call("equal", remote)))?;
        assert_ne!(rows, [["NULL"]], "equal gave NULL");
        Ok(rows == [["t"]])
    }

    /// The command's arguments after the two sides.
    pub fn command_arguments(&self) -> Vec<String> {
        let tables = match &self.right_table {
            Some(right) => format!("{}={right}", self.table),
            None => self.table.clone(),
        };
        let mut arguments = vec!["-t".into(), tables];
        for (name, columns) in self.column_lists() {
            let columns: Vec<_> = columns.iter().map(|column| as_sql_reads(column)).collect();
            arguments.extend([format!("--{name}"), columns.join(",")]);
        }
        arguments.extend(self.filter.iter().map(|filter| format!("--where={filter}")));
        arguments.extend(self.hashing.iter().map(|word| format!("--hashing={word}")));
        arguments
    }

    fn column_lists(&self) -> impl Iterator<Item = (&str, &Vec<String>)> {
        let lists = [
            ("key", &self.key),
            ("include", &self.include),
            ("exclude", &self.exclude),
        ];
        lists.into_iter().filter(|(_, columns)| !columns.is_empty())
    }
}

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.into()).collect()
}

/// A column's name for the command line: quoted, unless SQL would read it unchanged.
fn as_sql_reads(name: &str) -> String {
    let plain = name
        .chars()
        .all(|c| c.is_lowercase() || c.is_ascii_digit() || c == '_');
    if plain { name.into() } else { identifier(name) }
}
