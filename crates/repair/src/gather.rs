//! From a table's differences to lines in the spool.

use crate::catalog::Facts;
use crate::error::Refusal;
use crate::spool::{Line, Spool};
use crate::sql::{literal, value};
use crate::table::{Changes, Column, Table};
use crate::{Options, Triggers};
use sketchdiff_canon::{Encoder, Scalar, Shape, wire};
use sketchdiff_compare::diff::Difference;
use sketchdiff_compare::sql::identifier;
use sketchdiff_compare::{Comparison, Connection, Error, Plan, Result, Row, Which, catalog};

/// A row without a key is listed, and looked for, by at most this many of its columns.
const NAMING_COLUMNS: usize = 4;

/// Runs queries in a side's snapshot. It fails unless the side is a live database.
pub fn ask<T>(
    comparison: &mut Comparison,
    which: Which,
    work: impl FnOnce(&mut dyn Connection) -> Result<T>,
) -> Result<T> {
    comparison.on(which, |side| work(side.link().ok_or(Refusal::NotLive)?))
}

/// Fails unless both sides are live databases, and the target is a table.
pub fn check_sides(comparison: &mut Comparison, plan: &Plan, target: Which) -> Result<()> {
    for which in Which::BOTH {
        ask(comparison, which, |_| Ok(()))?;
    }
    let table = &plan.source(target).table;
    if !b"rp".contains(&table.kind) {
        return Err(Refusal::NotATable(&table.display_name).into());
    }
    Ok(())
}

/// Fails if some of the target's rows lie on other servers.
pub fn read_facts(comparison: &mut Comparison, plan: &Plan, target: Which) -> Result<Facts> {
    let table = &plan.source(target).table;
    let facts = ask(comparison, target, |link| Facts::read(link, table))?;
    if facts.sharded {
        return Err(Refusal::Sharded(&table.display_name).into());
    }
    Ok(facts)
}

/// What is known of a table of which only some keys are compared.
#[derive(Clone, Copy)]
pub struct Whole {
    pub is_source_empty: bool,
}

/// Compares two tables, or parts of a `whole`, and spools what `target` needs.
pub fn gather(
    comparison: &mut Comparison,
    mut plan: Plan,
    target: Which,
    whole: Option<Whole>,
    options: &Options,
    spool: &mut Spool,
) -> Result<Table> {
    check_sides(comparison, &plan, target)?;
    let mut columns = columns(&plan, target);
    let texts = ask_for_texts(&mut plan, target, &columns);
    plan.skip_rendering();
    let mut differences = comparison.diff(&plan)?;
    let mut facts = Facts::default();
    if !differences.is_empty() {
        facts = read_facts(comparison, &plan, target)?;
        for column in &mut columns {
            let name = &column.attribute.name;
            let found = facts.attributes.iter().find(|other| other.name == *name);
            column.attribute = found.ok_or_else(|| Error::NoColumn(name.clone()))?.clone();
        }
    }
    let mut gatherer = Gatherer {
        table: Table {
            number: 0,
            rows: plan.source(target).clone(),
            source: (
                plan.source(target.other()).clone(),
                differences.checksum(target.other()).1,
            ),
            has_rules: options.triggers == Triggers::Fire
                && facts.hooks.iter().any(|hook| hook.is_rule),
            facts,
            columns,
            changes: Changes::default(),
            lines: 0,
            has_copies: false,
            may_delete: !options.no_delete,
            expected: differences.checksum(target.other()),
            checksum: None,
        },
        target,
        texts,
        changed: String::new(),
        cells: String::new(),
    };
    while let Some(difference) = differences.read()? {
        gatherer.take(&difference, spool)?;
    }
    let table = gatherer.table;
    table.check_extents(whole.map_or(table.source.1.rows == 0, |whole| whole.is_source_empty))?;
    if let Some(column) = table.changed_identities().find(|_| !table.can_replace()) {
        let (table, column) = (table.title(), &column.attribute.name);
        return Err(Refusal::Identity { table, column }.into());
    }
    Ok(table)
}

fn columns(plan: &Plan, target: Which) -> Vec<Column> {
    let [own, theirs] = [target, target.other()].map(|which| &plan.source(which).columns);
    let has_equality = |column: &catalog::Column| match &column.shape {
        Shape::Scalar(Scalar::Label | Scalar::TextLike | Scalar::Interval) => true,
        Shape::Scalar(Scalar::Sent(name)) => ["inet", "cidr", "macaddr", "oid"].contains(&&**name),
        _ => column.lookup_type().is_some(),
    };
    let mut naming = plan.key().to_vec();
    if naming.is_empty() {
        let shown = plan.shown.iter().copied();
        naming.extend(
            shown
                .filter(|&index| has_equality(&own[index]))
                .take(NAMING_COLUMNS),
        );
    }
    let column = |&index: &usize| {
        let (own, theirs) = (&own[index], &theirs[index]);
        Column {
            index,
            attribute: crate::catalog::Attribute {
                name: own.name.clone(),
                ..Default::default()
            },
            sql: identifier(&own.name),
            shape: own.shape.clone(),
            source_shape: theirs.shape.clone(),
            other_type: (own.type_name != theirs.type_name || own.shape != theirs.shape)
                .then(|| own.type_name.clone()),
            names_row: naming.contains(&index),
            finds_row: naming.contains(&index) && has_equality(own),
            updates: 0,
        }
    };
    plan.shown.iter().map(column).collect()
}

/// Where a fetched row has a column's text.
#[derive(Clone, Copy)]
enum Text {
    Wire,
    Integer,
    Extra(usize),
}

/// For the target and for the source, each column's text if it is needed; and the target's digest.
struct Texts {
    old: Vec<Option<Text>>,
    new: Vec<Text>,
    digest: usize,
    /// The target's [`value::has_spare_codes`], if strings help to find its rows.
    spare_codes: Option<usize>,
}

/// Has fetched rows bring the texts that their binary form does not give.
fn ask_for_texts(plan: &mut Plan, target: Which, columns: &[Column]) -> Texts {
    let mut extra = |which: Which, expression| {
        let extras = &mut plan.sources[which as usize].extras;
        extras.push(expression);
        extras.len() - 1
    };
    let digest = extra(target, value::digest(columns));
    let finds_by_string = (columns.iter()).any(|column| column.finds_row && is_string(column));
    let spare_codes = finds_by_string.then(|| extra(target, value::has_spare_codes()));
    let mut text = |which, column: &Column, from: &Shape| match from {
        Shape::Scalar(Scalar::Text | Scalar::Label | Scalar::TextLike | Scalar::Json) => Text::Wire,
        Shape::Scalar(Scalar::Int2 | Scalar::Int4 | Scalar::Int8) => Text::Integer,
        _ => Text::Extra(extra(which, value::exact(&column.sql, from, &column.shape))),
    };
    let (old, new) = columns
        .iter()
        .map(|column| {
            let old = column
                .names_row
                .then(|| text(target, column, &column.shape));
            (old, text(target.other(), column, &column.source_shape))
        })
        .unzip();
    Texts {
        old,
        new,
        digest,
        spare_codes,
    }
}

fn is_string(column: &Column) -> bool {
    matches!(&column.shape, Shape::Scalar(scalar) if scalar.family() == Scalar::Text.family())
}

/// A `char(n)` column takes such a string without complaint, and it then counts as another.
fn check_padding(column: &Column, value: Option<&[u8]>) -> Result<()> {
    let padded = Shape::Scalar(Scalar::Padded);
    if column.shape != padded
        || column.source_shape == padded
        || !value.is_some_and(|text| text.ends_with(b" "))
    {
        return Ok(());
    }
    let type_name = column.other_type.as_deref().unwrap_or_default();
    let column = &column.attribute.name;
    Err(Refusal::TrailingBlank { column, type_name }.into())
}

struct Gatherer {
    table: Table,
    target: Which,
    texts: Texts,
    changed: String,
    cells: String,
}

impl Gatherer {
    fn take(&mut self, difference: &Difference, spool: &mut Spool) -> Result<()> {
        let rows = [difference.left, difference.right];
        let [old, new] = [self.target, self.target.other()].map(|which| rows[which as usize]);
        let (copies, changes) = (difference.copies, &mut self.table.changes);
        self.changed.clear();
        match (old, new) {
            (Some(old), None) if !self.table.may_delete => return self.keep(old, copies),
            (Some(_), None) => changes.deleted += copies,
            (None, _) => changes.inserted += copies,
            (Some(_), Some(_)) => self.mark(difference.changed_columns)?,
        }
        self.spell(old, new)?;
        self.table.has_copies |= copies > 1;
        self.table.lines += 1;
        let was = old.map(|old| {
            let hex = old
                .extra(self.texts.digest)
                .filter(|hex| hex.len() == 32 && hex.iter().all(u8::is_ascii_hexdigit));
            hex.and_then(|hex| str::from_utf8(hex).ok())
                .ok_or_else(|| Error::protocol("a row has no digest"))
        });
        spool.push(&Line {
            copies: &copies.to_string(),
            was: was.transpose()?.unwrap_or_default(),
            changed: &self.changed,
            cells: &self.cells,
        })
    }

    /// Counts a row that stays toward what the repaired table must hold.
    fn keep(&mut self, row: &Row, copies: i64) -> Result<()> {
        let (mut canonical, columns) = (Encoder::default(), self.table.columns.len());
        canonical.record(columns);
        (0..columns).try_for_each(|column| row.encode(column, &mut canonical))?;
        let (key, totals) = &mut self.table.expected;
        totals.count(key.hash(canonical.bytes()), copies);
        self.table.changes.kept += copies;
        Ok(())
    }

    /// Notes an update's columns.
    fn mark(&mut self, changed: &[usize]) -> Result<()> {
        let (mut rest, mut writable) = (changed, false);
        for column in &mut self.table.columns {
            // Both lists are in the same order.
            let changes = rest.first() == Some(&column.index);
            rest = &rest[usize::from(changes)..];
            column.updates += i64::from(changes);
            writable |= changes && !column.attribute.generated;
            self.changed.push(if changes { 't' } else { 'f' });
        }
        self.table.changes.updated += 1;
        match changed.first().filter(|_| !writable) {
            Some(&index) => Err(Refusal::Generated {
                table: self.table.title(),
                column: &self.table.rows.columns[index].name,
            }
            .into()),
            None => Ok(()),
        }
    }

    /// Writes the literals: new values, and the old ones that name the row.
    fn spell(&mut self, old: Option<&Row>, new: Option<&Row>) -> Result<()> {
        self.cells.clear();
        let has_spare_codes = (old.zip(self.texts.spare_codes))
            .is_some_and(|(row, index)| row.extra(index).is_some());
        for (place, column) in self.table.columns.iter_mut().enumerate() {
            let is_new = old.is_none() || self.changed.as_bytes().get(place) == Some(&b't');
            let cell = match is_new {
                true => new.zip(Some(self.texts.new[place])),
                false => old.zip(self.texts.old[place]),
            };
            if let Some((row, text)) = cell {
                let (wire, raw) = (row.wire(column.index), self.table.facts.raw_bytes);
                if is_new {
                    check_padding(column, wire)?;
                }
                column.finds_row &= is_new || wire.is_some();
                if has_spare_codes && is_string(column) {
                    column.finds_row &= wire.is_none_or(<[u8]>::is_ascii);
                }
                match (text, wire) {
                    (Text::Extra(index), _) => {
                        literal::push(row.extra(index), raw, &mut self.cells)?
                    }
                    (Text::Integer, Some(wire)) => {
                        let digits = wire::integer(wire)?.to_string();
                        literal::push(Some(digits.as_bytes()), raw, &mut self.cells)?;
                    }
                    _ => literal::push(wire, raw, &mut self.cells)?,
                }
            }
            self.cells.push('\t');
        }
        Ok(())
    }
}
