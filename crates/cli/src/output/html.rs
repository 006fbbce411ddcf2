//! A difference as rows of an HTML table.

use crate::words::{self, counted, harmless};
use maud::{Markup, html};
use sketchdiff_compare::diff::{Change, Difference};
use sketchdiff_compare::{Plan, Result, Row};

/// The characters kept on each side of where a long value starts to differ.
const CONTEXT: usize = 1000;

/// A value up to this long is read at a glance, so its cell is highlighted whole.
const SHORT: usize = 40;

/// The key's columns, then the rest.
pub fn order(plan: &Plan) -> impl Iterator<Item = usize> {
    let rest = plan.shown.iter().filter(|one| !plan.key().contains(one));
    plan.key().iter().chain(rest).copied()
}

/// A value without the quotes of JSON, or nothing for NULL.
fn value(row: &Row, column: usize) -> Result<Option<Vec<char>>> {
    let json = words::cell(row, column)?;
    let text = serde_json::from_str::<String>(&json).unwrap_or(json);
    let lines: Vec<String> = text.split('\n').map(harmless).collect();
    Ok(row.wire(column).map(|_| lines.join("\n").chars().collect()))
}

/// Marks what `own` does not share with `other` at either end.
fn marked(own: &[char], other: Option<&[char]>) -> Markup {
    let other = other.filter(|_| own.len() > SHORT).unwrap_or(own);
    let same = |pair: &(&char, &char)| pair.0 == pair.1;
    let start = own.iter().zip(other).take_while(same).count();
    let tails = own[start..].iter().rev().zip(other[start..].iter().rev());
    let end = own.len() - tails.take_while(same).count();
    let from = if own == other {
        0
    } else {
        start.saturating_sub(CONTEXT)
    };
    let to = own.len().min(from + 2 * CONTEXT);
    let text = |from: usize, until: usize| String::from_iter(&own[from.min(to)..until.min(to)]);
    let omitted = |count: usize| {
        html! { @if count > 0 { i { "[" (counted(count as u64, "more character")) "]" } } }
    };
    html! {
        (omitted(from)) (text(from, start))
        @if start < end { mark { (text(start, end)) } }
        (text(end, to)) (omitted(own.len() - to))
    }
}

fn cell(row: &Row, column: usize, against: Option<&Row>) -> Result<Markup> {
    let other = against.map(|other| value(other, column)).transpose()?;
    Ok(html! {
        td.differs[other.is_some()] { div {
            @match value(row, column)?.as_deref() {
                None => i { "NULL" },
                Some([]) => i { "empty" },
                Some(own) => (marked(own, other.flatten().as_deref())),
            }
        } }
    })
}

pub fn difference(difference: &Difference, out: &mut Vec<u8>) -> Result<()> {
    let Difference { left, right, .. } = *difference;
    let is_pair = difference.change == Change::Changed;
    let sides = [
        difference.change != Change::RightOnly,
        difference.change != Change::LeftOnly,
    ];
    let changed = difference.changed_columns.iter();
    let changed: Vec<_> = changed
        .map(|&one| difference.plan.column_name(one))
        .collect();
    let markup = html! {
        tbody.(difference.change.name()) {
            @for (side, row, other, has_row) in [("left", left, right, sides[0]), ("right", right, left, sides[1])] {
                @if has_row { tr.(side) {
                    @if side == "left" || !is_pair {
                        th rowspan=[is_pair.then_some(2)] {
                            (difference.change.name().replace('_', " "))
                            // In a wide table, the changed cells may be out of view.
                            @if is_pair { small { (harmless(&changed.join(", "))) } }
                            @if difference.copies > 1 { " × " (words::number(difference.copies)) }
                        }
                    }
                    th.side { (side) }
                    @for column in order(difference.plan) {
                        @let is_changed = difference.changed_columns.contains(&column);
                        @let key_row = difference.key_row.filter(|_| difference.plan.key().contains(&column));
                        @match row.or(key_row) {
                            Some(row) => (cell(row, column, other.filter(|_| is_changed))?),
                            None => td { div { i { "not in the snapshot" } } },
                        }
                    }
                } }
            }
        }
    };
    out.extend(markup.0.bytes().chain([b'\n']));
    Ok(())
}
