//! Naming the rows that still differ when the time is up.

use super::LiveRepair;
use sketchdiff_compare::diff::{Difference, JsonNames};
use sketchdiff_compare::{Report, Result};

/// The rows that are named for each table, and the most characters that one takes.
const NAMED_ROWS: usize = 5;
const NAME_LENGTH: usize = 100;

const CHANGING: &str = "They kept changing, so lag could not be ruled out.";
const KEYLESS: &str = "The table has no key, and a row that looks extra may be the old form of one that keeps changing.";

impl LiveRepair<'_> {
    pub(super) fn remains(&mut self) -> Result<Report> {
        let (mut rest, mut total) = (self.vigil.take_rest()?, 0);
        let (mut lines, mut hint) = (Vec::new(), None);
        for (&place, subject) in &self.subjects {
            let (json, mut names, mut rows) = (JsonNames::new(subject.plan), Vec::new(), 0);
            while let Some(named) = rest.next_of(place, subject.plan, |difference| {
                rows += difference.copies;
                match names.len() {
                    ..NAMED_ROWS => names.push(name(difference, &json)?),
                    NAMED_ROWS => names.push("and more".to_owned()),
                    _ => {}
                }
                Result::Ok(())
            })? {
                named?;
            }
            if rows == 0 {
                continue;
            }
            let behind = subject.hindrance.zip(subject.feed.as_ref());
            let cause = (subject.trouble.clone()).or(behind.map(|(why, feed)| why.of(feed)));
            let reason = match cause {
                Some(cause) => {
                    hint = hint.or(cause.hint);
                    format!(
                        "Not written: {}. {}",
                        cause.message,
                        cause.detail.unwrap_or_default()
                    )
                }
                None if self.vigil.has_lost_track(place) => KEYLESS.to_owned(),
                None => CHANGING.to_owned(),
            };
            let table = &subject.plan.source(self.target).table.display_name;
            lines.push(format!(
                "{table}: {rows} left: {}. {}",
                names.join(", "),
                reason.trim_end()
            ));
            total += rows;
        }
        let message = match total {
            1 => "1 row still differs".to_owned(),
            _ => format!("{total} rows still differ"),
        };
        let hint = hint.unwrap_or_else(|| "Run the repair again, with more time.".to_owned());
        Ok(Report::new("55000", message)
            .detail(lines.join("\n"))
            .hint(hint))
    }
}

/// The row's key as JSON, or without one the start of the row.
fn name(difference: &Difference, json: &JsonNames) -> Result<String> {
    let (plan, mut text) = (difference.plan, Vec::new());
    let columns = match plan.key() {
        [] => &plan.shown,
        key => key,
    };
    if let Some(row) = difference.key_row {
        json.object(row, columns, &mut text)?;
    }
    let text = String::from_utf8_lossy(&text);
    Ok(match text.char_indices().nth(NAME_LENGTH) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.into_owned(),
    })
}
