//! From a table's differences to lines in the spool.

use crate::Options;
use crate::catalog::Facts;
use crate::error::Refusal;
use crate::line::Line;
use crate::sql::{literal, value};
use crate::table::{Column, Expected, Table};
use sketchdiff_canon::{Encoder, Scalar, Shape, wire};
use sketchdiff_compare::diff::Difference;
use sketchdiff_compare::replication::Links;
use sketchdiff_compare::spool::Spool;
use sketchdiff_compare::{Comparison, Error, Plan, Result, Row, Which, catalog};

/// A row without a key is listed, and looked for, by at most this many of its columns.
const NAMING_COLUMNS: usize = 4;
/// However well they were compressed, values that are stored in so few bytes are not large.
const SMALL_TOAST_BYTES: u64 = 64 << 10;

pub fn check_is_table(table: &catalog::Table) -> Result<()> {
    match b"rp".contains(&table.kind) {
        true => Ok(()),
        false => Err(Refusal::NotATable(&table.display_name).into()),
    }
}

/// Fails unless both sides are live databases, and the target is a table.
pub fn check_sides(comparison: &mut Comparison, plan: &Plan, target: Which) -> Result<()> {
    comparison.on_both(|_, side| match side.abilities().is_live {
        true => Ok(()),
        false => Err(Refusal::NotLive.into()),
    })?;
    check_is_table(&plan.source(target).table)
}

/// Fails if some of the target's rows lie on other servers.
pub fn read_facts(links: &mut dyn Links, table: &catalog::Table, target: Which) -> Result<Facts> {
    let facts = Facts::read(links.link(target)?, table).map_err(|error| error.on(target))?;
    if facts.sharded {
        return Err(Refusal::Sharded(&table.display_name).into());
    }
    Ok(facts)
}

/// Compares two tables, and spools what `target` needs. Where only some keys are compared,
/// `is_source_empty` tells of the whole table.
pub fn gather(
    comparison: &mut Comparison,
    plan: &Plan,
    target: Which,
    is_source_empty: Option<bool>,
    options: &Options,
    spool: &mut Spool,
) -> Result<Table> {
    check_sides(comparison, plan, target)?;
    let (columns, mut plan) = (columns(plan, target), plan.clone());
    let texts = ask_for_texts(&mut plan, target, &columns);
    plan.skip_rendering();
    let mut differences = comparison.diff(&plan)?;
    let facts = match differences.is_empty() {
        true => Facts::default(),
        false => read_facts(comparison, &plan.source(target).table, target)?,
    };
    let (key, source) = differences.checksum(target.other());
    let sources = [target, target.other()].map(|which| plan.source(which).clone());
    let expected = Expected::Totals {
        key,
        target: source,
        source,
        remainder: (differences.remainder()).map(|remainder| Box::new((remainder.clone(), target))),
    };
    let is_source_empty =
        is_source_empty.unwrap_or(differences.table_rows()[target.other() as usize] == 0);
    let mut gatherer = Gatherer {
        cells: vec![String::new(); columns.len()],
        table: Table::new(sources, columns, facts, options, expected)?,
        target,
        texts,
    };
    while let Some(difference) = differences.read()? {
        gatherer.take(&difference, spool)?;
    }
    (gatherer.table).check(is_source_empty)?;
    Ok(gatherer.table)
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
    let column = |&index: &usize| Column {
        names_row: naming.contains(&index),
        finds_row: naming.contains(&index) && has_equality(&own[index]),
        may_be_large: plan.source(target).table.toast_bytes > SMALL_TOAST_BYTES,
        ..Column::new(index, &own[index], &theirs[index])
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
    cells: Vec<String>,
}

impl Gatherer {
    fn take(&mut self, difference: &Difference, spool: &mut Spool) -> Result<()> {
        let rows = [difference.left, difference.right];
        let [old, new] = [self.target, self.target.other()].map(|which| rows[which as usize]);
        let (copies, changes) = (difference.copies, &mut self.table.changes);
        let mut changed = Vec::new();
        match (old, new) {
            (Some(old), None) if !self.table.may_delete => return self.keep(old, copies),
            (Some(_), None) => changes.deleted += copies,
            (None, _) => changes.inserted += copies,
            (Some(_), Some(_)) => {
                // They are in the order of the table's columns.
                let mut rest = difference.changed_columns.iter().peekable();
                changed = (self.table).count_update(|index| rest.next_if_eq(&&index).is_some())?;
            }
        }
        self.spell(old, new, &changed)?;
        let was = old.map(|old| {
            let hex = old
                .extra(self.texts.digest)
                .filter(|hex| hex.len() == 32 && hex.iter().all(u8::is_ascii_hexdigit));
            hex.map(|hex| ["'", &String::from_utf8_lossy(hex), "'"].concat())
                .ok_or_else(|| Error::protocol("a row has no digest"))
        });
        let was = was.transpose()?;
        let line = Line {
            copies,
            was: was.as_deref(),
            changed,
            cells: self.cells.iter().map(String::as_str).collect(),
        };
        self.table.spool(&line, spool)
    }

    /// Counts a row that stays toward what the repaired table must hold.
    fn keep(&mut self, row: &Row, copies: i64) -> Result<()> {
        let (mut canonical, columns) = (Encoder::default(), self.table.columns.len());
        canonical.record(columns);
        (0..columns).try_for_each(|column| row.encode(column, &mut canonical))?;
        if let Expected::Totals { key, target, .. } = &mut self.table.expected {
            target.count(key.hash(canonical.bytes()), copies);
        }
        self.table.changes.kept += copies;
        Ok(())
    }

    /// Writes the literals: new values, and the old ones that name the row.
    fn spell(&mut self, old: Option<&Row>, new: Option<&Row>, changed: &[bool]) -> Result<()> {
        let has_spare_codes = (old.zip(self.texts.spare_codes))
            .is_some_and(|(row, index)| row.extra(index).is_some());
        for (place, column) in self.table.columns.iter_mut().enumerate() {
            let (out, is_new) = (
                &mut self.cells[place],
                old.is_none() || changed.get(place) == Some(&true),
            );
            // One large value must not keep its memory in each column that had one.
            out.clear();
            out.shrink_to(1 << 16);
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
                    (Text::Extra(index), _) => literal::push(row.extra(index), raw, out)?,
                    (Text::Integer, Some(wire)) => {
                        let digits = wire::integer(wire)?.to_string();
                        literal::push(Some(digits.as_bytes()), raw, out)?;
                    }
                    _ => literal::push(wire, raw, out)?,
                }
            }
        }
        Ok(())
    }
}
