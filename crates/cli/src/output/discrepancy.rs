//! The findings of `verify`, in each format.

use super::text::{self, LEFT, RIGHT};
use super::{Format, csv};
use crate::context::Context;
use crate::observer::Screen;
use crate::words::harmless;
use anstyle::Style;
use maud::{Markup, html};
use serde_json::json;
use similar::{ChangeTag, TextDiff};
use sketchdiff_compare::database::Discrepancy;
use std::io;
use std::time::Duration;

const COLUMNS: [&str; 7] = ["kind", "name", "change", "left", "right", "detail", "side"];
/// The unchanged lines that are shown around a change.
const CONTEXT_LINES: usize = 2;
/// After this, a line diff settles for a longer one.
const PATIENCE: Duration = Duration::from_secs(1);

/// Names the columns, if the format does.
pub fn heading(context: &Context, format: Format, has_sides: bool) -> io::Result<()> {
    let mut out = Vec::new();
    if format == Format::Csv {
        csv::record(
            &COLUMNS[..COLUMNS.len() - usize::from(!has_sides)],
            &mut out,
        );
    }
    context.print(&out)
}

pub struct Line<'a> {
    pub discrepancy: &'a Discrepancy,
    /// What stands for people in place of the two sides.
    pub detail: Option<&'a str>,
    /// The right side's name, in a run that has several.
    pub side: Option<&'a str>,
}

impl Line<'_> {
    fn title(&self) -> String {
        let Discrepancy { kind, name, .. } = self.discrepancy;
        let side = self.side.map_or(String::new(), |side| format!(" [{side}]"));
        harmless(&format!("{} {name}{side}", kind.name()))
    }

    /// The lines that differ and those around them. Nothing stands for the lines between.
    fn differing_lines(&self) -> Vec<Option<(ChangeTag, String)>> {
        let [left, right] = (self.discrepancy.sides.each_ref())
            .map(|text| Vec::from_iter(text.iter().flat_map(|text| text.lines())));
        let diff = TextDiff::configure()
            .timeout(PATIENCE)
            .diff_slices(&left, &right);
        let each = diff.grouped_ops(CONTEXT_LINES).into_iter().map(|group| {
            let changes = group.iter().flat_map(|step| diff.iter_changes(step));
            Vec::from_iter(changes.map(|change| {
                Some((
                    change.tag(),
                    harmless(&change.value().replace('\t', "    ")),
                ))
            }))
        });
        Vec::from_iter(each).join(&None)
    }

    fn text(&self, is_colored: bool) -> String {
        let head = format!(
            "{}  {}",
            text::lead(self.discrepancy.change.name(), is_colored),
            self.title()
        );
        if let Some(detail) = self.detail {
            return format!("{head}: {detail}\n");
        }
        let each = self.differing_lines().into_iter().map(|line| {
            let (tag, text) = line.unwrap_or((ChangeTag::Equal, "...".to_owned()));
            let style = match tag {
                ChangeTag::Delete if is_colored => LEFT,
                ChangeTag::Insert if is_colored => RIGHT,
                _ => Style::new(),
            };
            format!("    {style}{tag} {text}{style:#}\n")
        });
        head + "\n" + &String::from_iter(each)
    }

    /// A page shows it by [`Self::html`], in its own place.
    pub fn in_format(&self, format: Format, screen: Screen) -> Vec<u8> {
        let Discrepancy {
            kind,
            name,
            change,
            sides: [left, right],
        } = self.discrepancy;
        let fields = [
            Some(kind.name()),
            Some(name),
            Some(change.name()),
            left.as_deref(),
            right.as_deref(),
            self.detail,
        ];
        let fields = fields.into_iter().chain(self.side.map(Some));
        let mut out = Vec::new();
        match format {
            Format::Text => out = self.text(screen.is_colored).into(),
            Format::Jsonl => {
                let members = COLUMNS
                    .iter()
                    .zip(fields)
                    .map(|(name, field)| format!("\"{name}\":{}", json!(field)));
                out =
                    (harmless(&format!("{{{}}}", Vec::from_iter(members).join(","))) + "\n").into();
            }
            Format::Csv => csv::record(
                &Vec::from_iter(fields.map(Option::unwrap_or_default)),
                &mut out,
            ),
            Format::Html => {}
        }
        out
    }

    pub fn html(&self) -> Markup {
        let change = self.discrepancy.change.name();
        html! {
            h3 { span.status { (change.replace('_', " ")) } " " (self.title()) }
            pre { @for line in self.differing_lines() { @match line {
                Some((ChangeTag::Delete, text)) => del { "- " (text) },
                Some((ChangeTag::Insert, text)) => ins { "+ " (text) },
                Some((ChangeTag::Equal, text)) => span { "  " (text) },
                None => span { "  ..." },
            } } }
        }
    }
}
