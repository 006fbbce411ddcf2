//! `--tolerance` and `--time-tolerance`.

use crate::selection::ROWS;
use sketchdiff_canon::Tolerance;
use sketchdiff_compare::{Result, Tolerances};

/// A tolerance, and the one column that it is for.
pub type Given = (Option<String>, Tolerance);

#[derive(clap::Args)]
#[group(id = "tolerances")]
pub struct Arguments {
    /// Pass over differences up to this in float and numeric columns, or in the named column
    #[arg(long, value_name = "[COLUMN=]X", value_parser = number, allow_negative_numbers = true, help_heading = ROWS)]
    pub tolerance: Vec<Given>,
    /// The same for timestamps, as in 500ms or '1 minute'
    #[arg(long, value_name = "[COLUMN=]TIME", value_parser = time, help_heading = ROWS)]
    pub time_tolerance: Vec<Given>,
}

fn split(text: &str) -> (Option<String>, &str) {
    text.rsplit_once('=')
        .map_or((None, text), |(column, value)| {
            (Some(column.trim().to_owned()), value.trim())
        })
}

fn number(text: &str) -> std::result::Result<Given, &'static str> {
    let (column, value) = split(text);
    Ok((
        column,
        Tolerance::Number(value.parse().map_err(|_| "expected a number")?),
    ))
}

fn time(text: &str) -> std::result::Result<Given, humantime::DurationError> {
    let (column, value) = split(text);
    let microseconds = humantime::parse_duration(value)?.as_micros();
    Ok((
        column,
        Tolerance::Microseconds(microseconds.try_into().unwrap_or(i64::MAX)),
    ))
}

impl Arguments {
    pub fn read(&self) -> Result<Tolerances> {
        let mut tolerances = Tolerances::default();
        for (column, tolerance) in self.tolerance.iter().chain(&self.time_tolerance).cloned() {
            match (column, tolerance) {
                (Some(column), _) => tolerances.columns.push((column, tolerance)),
                (None, Tolerance::Number(number)) => tolerances.number = Some(number),
                (None, Tolerance::Microseconds(count)) => tolerances.microseconds = Some(count),
            }
        }
        tolerances.check().map(|()| tolerances)
    }
}
