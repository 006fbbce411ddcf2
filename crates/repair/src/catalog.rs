//! What a target's catalog says of writing to a table.

use sketchdiff_compare::catalog::Table;
use sketchdiff_compare::sql::target::queries;
use sketchdiff_compare::{Connection, Fields, Result, Volume};

#[derive(Debug, Default)]
pub struct Facts {
    /// The table, the tables below it, and those of which it is a partition.
    pub family: Vec<u32>,
    pub may_lock: bool,
    /// Whether some of its rows may lie in tables that inherit from it.
    pub inherited: bool,
    /// Whether some lie in foreign tables.
    pub sharded: bool,
    /// Whether the database is in SQL_ASCII.
    pub raw_bytes: bool,
    pub search_path: String,
    pub attributes: Vec<Attribute>,
    pub indexes: Vec<Index>,
    pub foreign_keys: Vec<ForeignKey>,
    /// Those that are not disabled.
    pub hooks: Vec<Hook>,
    /// The internal ones that are disabled, although one of that name is not.
    pub dormant: Vec<Hook>,
    pub sequences: Vec<Sequence>,
}

#[derive(Debug, Clone, Default)]
pub struct Attribute {
    pub name: String,
    /// Its type without domains and modifiers, as SQL.
    pub base_type: String,
    pub not_null: bool,
    pub generated: bool,
    /// `GENERATED ALWAYS AS IDENTITY`, which UPDATE cannot set.
    pub always_identity: bool,
}

/// The unique and exclusion indexes that depend on one set of columns and are checked row by row.
#[derive(Debug)]
pub struct Index {
    pub columns: Vec<String>,
    pub names: Vec<String>,
}

/// A foreign key from the table's family, or to it, or both.
#[derive(Debug)]
pub struct ForeignKey {
    pub child: u32,
    pub parent: u32,
    pub child_columns: Vec<String>,
    pub parent_columns: Vec<String>,
    /// How each parent column is compared, as SQL.
    pub operators: Vec<String>,
    /// Whether deleting a parent matters even when another row takes its place.
    pub minds_deletion: bool,
    /// The same for changing the value that it refers to.
    pub minds_update: bool,
}

/// A user's trigger or rule.
#[derive(Debug)]
pub struct Hook {
    pub is_rule: bool,
    /// As SQL.
    pub table: String,
    pub name: String,
    /// `tgenabled` or `ev_enabled`.
    pub mode: u8,
    pub deferrable: bool,
    /// Whether it is a partition's copy of a trigger, on a server that marks those internal.
    pub internal: bool,
    /// It is greater for a partition than for its parent.
    pub depth: i64,
}

#[derive(Debug)]
pub struct Sequence {
    pub column: String,
    /// As SQL.
    pub name: String,
    pub ascending: bool,
    /// The last value that it can give.
    pub end: i64,
    pub may_set: bool,
}

impl Facts {
    pub fn read(link: &mut dyn Connection, table: &Table) -> Result<Self> {
        link.start(queries(table), Volume::Small)?;
        let general = link.single(|row| {
            Ok(Self {
                family: row.oids()?,
                may_lock: row.boolean()?,
                inherited: row.boolean()?,
                sharded: row.boolean()?,
                raw_bytes: row.boolean()?,
                search_path: row.text()?,
                ..Self::default()
            })
        })?;
        let mut facts = Self {
            attributes: link.collect(attribute)?,
            indexes: link.collect(|row| {
                Ok(Index {
                    columns: row.texts()?,
                    names: row.texts()?,
                })
            })?,
            foreign_keys: link.collect(foreign_key)?,
            hooks: link.collect(hook)?,
            sequences: link.collect(sequence)?,
            ..general
        };
        (facts.dormant, facts.hooks) = facts.hooks.drain(..).partition(|hook| hook.mode == b'D');
        let is_live = |name: &str| facts.hooks.iter().any(|hook| hook.name == name);
        facts.dormant.retain(|hook| is_live(&hook.name));
        Ok(facts)
    }

    /// The foreign keys that refer to the table.
    pub fn incoming(&self) -> impl Iterator<Item = &ForeignKey> {
        let keys = self.foreign_keys.iter();
        keys.filter(|key| self.family.contains(&key.parent))
    }

    /// The foreign keys by which the table refers to others, or to itself.
    pub fn outgoing(&self) -> impl Iterator<Item = &ForeignKey> {
        let keys = self.foreign_keys.iter();
        keys.filter(|key| self.family.contains(&key.child))
    }
}

fn attribute(row: &mut Fields) -> Result<Attribute> {
    Ok(Attribute {
        name: row.text()?,
        base_type: row.text()?,
        not_null: row.boolean()?,
        generated: row.boolean()?,
        always_identity: row.boolean()?,
    })
}

fn foreign_key(row: &mut Fields) -> Result<ForeignKey> {
    Ok(ForeignKey {
        child: row.oid()?,
        parent: row.oid()?,
        child_columns: row.texts()?,
        parent_columns: row.texts()?,
        operators: row.texts()?,
        minds_deletion: row.boolean()?,
        minds_update: row.boolean()?,
    })
}

fn hook(row: &mut Fields) -> Result<Hook> {
    Ok(Hook {
        is_rule: row.boolean()?,
        table: row.text()?,
        name: row.text()?,
        mode: row.bytes()?.first().copied().unwrap_or(0),
        deferrable: row.boolean()?,
        internal: row.boolean()?,
        depth: row.integer()?,
    })
}

fn sequence(row: &mut Fields) -> Result<Sequence> {
    Ok(Sequence {
        column: row.text()?,
        name: row.text()?,
        ascending: row.boolean()?,
        end: row.integer()?,
        may_set: row.boolean()?,
    })
}
