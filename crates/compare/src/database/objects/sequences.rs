//! Whether the right side's sequences would give out values that are taken.

use super::catalogs::text;
use super::reach::Name;
use super::{Discrepancy, Kind, Survey, link};
use crate::sql::{self, objects as queries};
use crate::{Comparison, Fields, Report, Result, Volume, Which};
use sketchdiff_canon::wire;

/// A sequence's name for people, and what each side has of it.
pub(super) type Sequences = (String, [Sequence; 2]);

pub(super) struct Sequence {
    pub name: Name,
    increment: i64,
    bounds: [i64; 2],
    /// The greatest value that it can give and its columns can hold, unless it cycles.
    usable: Option<i64>,
    is_readable: bool,
    /// The table and the name of each column that takes its values, and whether the role sees them all.
    columns: Vec<(String, String, bool)>,
}

impl Sequence {
    pub fn read(row: &mut Fields) -> Result<Self> {
        let column = |[table, name, is_readable]: &[String; 3]| {
            (table.clone(), name.clone(), is_readable == "t")
        };
        Ok(Self {
            name: [text(row)?, text(row)?],
            increment: row.integer()?,
            bounds: [row.integer()?, row.integer()?],
            usable: row.nullable()?.map(wire::integer).transpose()?,
            is_readable: row.boolean()?,
            columns: row.texts()?.as_chunks().0.iter().map(column).collect(),
        })
    }

    fn position(&self) -> String {
        queries::position(&sql::qualified(&self.name[0], &self.name[1]))
    }

    /// From the answer to that.
    fn next_value(&self, (last, is_called): Answer) -> i128 {
        i128::from(last.unwrap_or(0)) + if is_called { self.increment.into() } else { 0 }
    }

    /// Whether it comes to the first value before the second.
    fn precedes(&self, first: i128, second: i128) -> bool {
        (second - first).signum() == self.increment.signum().into()
    }
}

/// A number, and for a sequence whether it has been given out.
type Answer = (Option<i64>, bool);

impl Comparison<'_> {
    /// The answer to each query. Those for which `has_flag` holds are for sequences' positions.
    fn numbers(
        &mut self,
        which: Which,
        asked: &[String],
        has_flag: bool,
    ) -> Result<std::vec::IntoIter<std::result::Result<Answer, Report>>> {
        let answers = self.ask_each(which, asked, |side, asked| {
            let link = link(side)?;
            link.start(asked.to_vec(), Volume::Small)?;
            let read = |row: &mut Fields| {
                Ok((
                    row.nullable()?.map(wire::integer).transpose()?,
                    has_flag && row.boolean()?,
                ))
            };
            asked.iter().map(|_| link.single(read).map(Ok)).collect()
        });
        answers.map(Vec::into_iter)
    }

    /// The left's are read first, so that a right side which keeps up is never behind.
    pub(super) fn compare_positions(
        &mut self,
        all: &[Sequences],
        survey: &mut Survey,
    ) -> Result<()> {
        let mut readable = Vec::new();
        for one @ (name, sides) in all {
            let refused = Which::BOTH
                .into_iter()
                .find(|&which| !sides[which as usize].is_readable);
            let hidden = sides[1]
                .columns
                .iter()
                .find(|(.., is_readable)| !is_readable);
            let reason = match (refused, hidden) {
                (Some(which), _) => format!("{which} side: permission denied for the sequence"),
                (_, Some((table, ..))) => {
                    format!("right side: the role may not see all of its values in {table}")
                }
                _ => {
                    readable.push(one);
                    continue;
                }
            };
            survey.pass_over(Kind::Sequence, name, Report::new("42501", reason));
        }
        let positions = |which: usize| {
            Vec::from_iter(readable.iter().map(|(_, sides)| sides[which].position()))
        };
        let extremes = Vec::from_iter(readable.iter().flat_map(|(_, [_, right])| {
            let query = |(table, column, _): &(String, String, _)| {
                queries::extreme(table, column, right.bounds, right.increment > 0)
            };
            right.columns.iter().map(query)
        }));
        let lefts = self.numbers(Which::Left, &positions(0), true)?;
        let mut extremes = self.numbers(Which::Right, &extremes, false)?;
        let rights = self.numbers(Which::Right, &positions(1), true)?;
        for ((name, [left, right]), (ours, theirs)) in readable.into_iter().zip(lefts.zip(rights)) {
            let held = Vec::from_iter(extremes.by_ref().take(right.columns.len()));
            let (ours, theirs, held) = match (
                ours,
                theirs,
                std::result::Result::<Vec<_>, _>::from_iter(held),
            ) {
                (Ok(ours), Ok(theirs), Ok(held)) => {
                    (left.next_value(ours), right.next_value(theirs), held)
                }
                (Err(reason), ..) | (_, Err(reason), _) | (.., Err(reason)) => {
                    survey.pass_over(Kind::Sequence, name, reason);
                    continue;
                }
            };
            let taken =
                right
                    .columns
                    .iter()
                    .zip(held)
                    .find_map(|((table, column, _), (value, _))| {
                        let value = value.filter(|&value| !right.precedes(value.into(), theirs))?;
                        Some(format!(", but {table} has {column} = {value}"))
                    });
            let is_spent = right
                .usable
                .is_some_and(|most| !(right.bounds[0].into()..=most.into()).contains(&theirs));
            let taken = taken.or(is_spent.then(|| ", which is out of range".to_owned()));
            if taken.is_some() || right.precedes(theirs, ours) {
                let sides = [
                    format!("next value {ours}"),
                    format!("next value {theirs}{}", taken.unwrap_or_default()),
                ];
                let is_own =
                    |one: &&mut Discrepancy| one.kind == Kind::Sequence && one.name == *name;
                match survey.discrepancies.iter_mut().find(is_own) {
                    Some(defined) => (defined.sides.iter_mut().flatten().zip(sides))
                        .for_each(|(text, more)| *text += &format!("\n{more}")),
                    None => survey.discrepancies.push(Discrepancy::new(
                        Kind::Sequence,
                        name.clone(),
                        sides.map(Some),
                    )),
                }
            }
        }
        Ok(())
    }
}
