//! What a database's catalog says of its tables.

pub(crate) mod printed;
mod types;

use crate::snapshot::Recording;
use crate::sql::{self, catalog as queries};
use crate::{Connection, Error, Fields, Report, Result, Volume};
use ahash::AHashMap;
use sketchdiff_canon::{Scalar, Shape};
use types::Types;

/// A table or a view, as one side describes it.
#[derive(Debug, Clone, PartialEq)]
pub struct Table {
    /// What its side knows it by.
    pub oid: u32,
    /// Unquoted.
    pub schema: String,
    /// Unquoted.
    pub name: String,
    /// The qualified name, quoted only where SQL needs it.
    pub display_name: String,
    /// `pg_class.relkind`.
    pub kind: u8,
    /// The size on disk without TOAST, where that says how many rows a scan reads.
    pub bytes: Option<u64>,
    /// The size on disk of the values that are stored apart from their rows.
    pub toast_bytes: u64,
    /// Whether reading it reads no other table, as a view, a parent or a policy may.
    pub stands_alone: bool,
    /// Whether to leave out the tables that inherit from this one.
    pub only: bool,
    /// In declared order.
    pub columns: Vec<Column>,
    /// The sets of columns that identify a row, best first.
    pub keys: Vec<Vec<String>>,
    /// How its sketches were made, if it is in a snapshot.
    pub recording: Option<Box<Recording>>,
    /// For a table with rows on shards, the keys that each of its partitions has.
    pub shard_keys: Option<Vec<Vec<String>>>,
}

/// One of a table's columns.
#[derive(Debug, Clone, PartialEq)]
pub struct Column {
    /// Unquoted.
    pub name: String,
    /// Its type as `format_type` prints it.
    pub type_name: String,
    /// How its values are built, which decides what they can be compared with.
    pub shape: Shape,
    /// Whether the role may select it.
    pub readable: bool,
}

/// A table's name alone.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Listed {
    /// What its side knows it by.
    pub oid: u32,
    /// Unquoted.
    pub schema: String,
    /// Unquoted.
    pub name: String,
    /// As in [`Table`].
    pub display_name: String,
}

impl Listed {
    pub(crate) fn read(row: &mut Fields) -> Result<Self> {
        Ok(Self {
            oid: row.oid()?,
            schema: row.text()?,
            name: row.text()?,
            display_name: row.text()?,
        })
    }
}

impl Table {
    /// Its name as a scan gives it. One that has no child in the snapshot is read without any that it
    /// has gained since, whose rows the snapshot has under their own name.
    #[doc(hidden)]
    pub fn as_scanned(&self) -> String {
        sql::scanned(&self.sql_name(), self.is_scanned_alone())
    }

    pub(crate) fn is_scanned_alone(&self) -> bool {
        self.stands_alone || (self.only && self.kind != b'p')
    }

    /// Whether all the columns of one of its unique keys are among those that `has` takes.
    pub(crate) fn has_key_among(&self, has: impl Fn(&String) -> bool) -> bool {
        self.keys.iter().any(|key| key.iter().all(&has))
    }

    /// Whether a scan may read partitions or tables that inherit. A parent's size is never known.
    pub(crate) fn may_have_parts(&self) -> bool {
        self.kind == b'p' || (self.kind == b'r' && self.bytes.is_none() && !self.only)
    }

    /// Its qualified name, quoted for a query.
    pub fn sql_name(&self) -> String {
        match self.schema.is_empty() {
            // A WITH query stands in for the table.
            true => sql::identifier(&self.name),
            false => sql::qualified(&self.schema, &self.name),
        }
    }

    /// The column of exactly this name.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// Whether SELECT can read it: a table, a view or a foreign table.
    pub fn has_rows(&self) -> bool {
        b"rpvmf".contains(&self.kind)
    }
}

impl Column {
    /// The built-in type as which an index on this column can be asked for any value of its family.
    pub fn lookup_type(&self) -> Option<&str> {
        match &self.shape {
            Shape::Scalar(Scalar::Int2 | Scalar::Int4 | Scalar::Int8) => Some("int8"),
            Shape::Scalar(Scalar::Padded) => Some("bpchar"),
            Shape::Scalar(
                scalar @ (Scalar::Numeric
                | Scalar::Text
                | Scalar::Uuid
                | Scalar::Moment(_)
                | Scalar::Bool
                | Scalar::Bytes),
            ) => Some(scalar.family()),
            _ => None,
        }
    }
}

fn has_bare_space(name: &str) -> bool {
    sql::split_unquoted(name, '.').any(|part| sql::split_unquoted(part, ' ').nth(1).is_some())
}

/// The OID of each name, read as SQL reads it.
pub fn resolve(connection: &mut dyn Connection, names: &[&str]) -> Result<Vec<Option<u32>>> {
    if names.iter().any(|name| name.contains('\0')) {
        return Err(Error::Argument("a table name holds a zero byte".to_owned()));
    } else if names.iter().any(|name| sql::secret::is_misplaced(name)) {
        let report = Report::new("22023", "a connection string was given as a table name");
        return Err(report
            .hint("In SQL, pass it by name: remote => '...'.")
            .into());
    } else if let Some(name) = names.iter().find(|name| has_bare_space(name)) {
        let quoted = sql::split_unquoted(name, '.').map(|part| match part.contains('"') {
            true => part.to_owned(),
            false => sql::identifier(part),
        });
        let hint = format!(
            "A name with a space needs double quotes, inside the single ones of the shell or of SQL: '{}'.",
            Vec::from_iter(quoted).join(".")
        );
        let report = Report::new("42602", format!("invalid name syntax: {name}"));
        return Err(report.hint(hint).into());
    }
    let oid = |bytes: &[u8]| bytes.try_into().ok().map(u32::from_be_bytes);
    connection.query(queries::resolve(names), |row| {
        Ok(row.nullable()?.and_then(oid))
    })
}

/// The tables that a comparison of whole databases takes in.
pub(crate) fn list(connection: &mut dyn Connection) -> Result<Vec<Listed>> {
    connection.query(queries::user_tables(), Listed::read)
}

/// Describes any number of tables in one round trip. One that cannot be compared gets its error.
pub fn describe(
    connection: &mut dyn Connection,
    oids: &[u32],
) -> Result<AHashMap<u32, Result<Table>>> {
    let each = [
        queries::relations,
        queries::types,
        queries::keys,
        queries::columns,
    ];
    connection.start(each.map(|query| query(oids)).into(), Volume::Small)?;
    let tables = connection.collect(relation)?;
    let mut tables: AHashMap<_, _> = tables
        .into_iter()
        .map(|table| (table.oid, Ok(table)))
        .collect();
    let types = Types::read(connection)?;
    connection.collect(|row| {
        if let Some(Ok(table)) = tables.get_mut(&row.oid()?) {
            table.keys.push(row.texts()?);
        }
        Ok(())
    })?;
    connection.collect(|row| {
        if let Some(entry) = tables.get_mut(&row.oid()?) {
            match (&mut *entry, column(row, &types)) {
                (Ok(table), Ok(column)) => table.columns.push(column),
                (_, Err(error)) => *entry = Err(error),
                (Err(_), Ok(_)) => {}
            }
        }
        Ok(())
    })?;
    Ok(tables)
}

fn relation(row: &mut Fields) -> Result<Table> {
    let size = |field: Option<&[u8]>| field?.try_into().ok().map(u64::from_be_bytes);
    Ok(Table {
        oid: row.oid()?,
        schema: row.text()?,
        name: row.text()?,
        display_name: row.text()?,
        kind: row.bytes()?.first().copied().unwrap_or(0),
        bytes: size(row.nullable()?),
        toast_bytes: size(row.nullable()?).unwrap_or(0),
        stands_alone: row.boolean()?,
        only: false,
        columns: Vec::new(),
        keys: Vec::new(),
        recording: None,
        shard_keys: None,
    })
}

fn column(row: &mut Fields, types: &Types) -> Result<Column> {
    Ok(Column {
        name: row.text()?,
        shape: types.shape(row.oid()?)?,
        type_name: row.text()?,
        readable: row.boolean()?,
    })
}
