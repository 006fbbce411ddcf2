//! One page that needs no other file and runs no script: an overview, then each table's rows.

use super::Entry;
use super::closing::Closing;
use super::finding::Finding;
use super::names::right_name;
use super::record::Met;
use crate::context::Context;
use crate::failure::Failure;
use crate::output::discrepancy::Line;
use crate::output::{self, Spool};
use crate::words::{self, harmless, number};
use maud::{DOCTYPE, Markup, PreEscaped, html};
use sketchdiff_compare::Plan;
use sketchdiff_compare::database::{Status, TablePair, Unchecked};

/// The differences shown for each table unless the user says otherwise. Browsers slow past this.
pub const DEFAULT_LIMIT: u64 = 1000;
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// Prints the page. `spool` holds the rows that [`output::html`] made.
pub fn print(context: &Context, closing: &Closing, spool: Option<&Spool>) -> Result<(), Failure> {
    let mut tables: Vec<Table> = (closing.roster.entries().zip(closing.findings))
        .map(|(entry, finding)| (format!("table-{}", entry.place), entry, finding))
        .collect();
    tables.sort_by_key(|(_, _, finding)| match finding.status {
        Status::Error => 0,
        Status::Different => 1,
        Status::Only(_) => 2,
        Status::Same => 3,
    });
    let top = html! {
        (DOCTYPE)
        (PreEscaped("<html lang=\"en\">"))
        head {
            meta charset="utf-8";
            meta name="viewport" content="width=device-width, initial-scale=1";
            meta http-equiv="Content-Security-Policy" content=(POLICY);
            title { "sketchdiff: " (closing.verdict()) }
            style { (PreEscaped(include_str!("page.css"))) }
        }
        (PreEscaped("<body>"))
        (heading(closing))
        (objects(closing))
        @if !tables.is_empty() || closing.surveys.is_empty() { (overview(&tables)) }
    };
    context.print(format!("{}\n", top.0).as_bytes())?;
    for (anchor, entry, finding) in &tables {
        if let (Some(plan), Some(spool), 1..) = (entry.pair.plan(), spool, finding.shown) {
            let (title, columns) = (title(*entry, finding), columns(plan).0);
            let opening = format!(
                "<section id=\"{anchor}\">{}<div class=\"scroll\"><table class=\"rows\">{columns}\n",
                title.0
            );
            context.print(opening.as_bytes())?;
            spool.print(context, &finding.pieces)?;
            context.print(b"</table></div></section>\n")?;
        }
    }
    Ok(context.print(b"</body></html>\n")?)
}

/// With its anchor.
type Table<'a> = (String, Entry<'a>, &'a Finding);

fn heading(closing: &Closing) -> Markup {
    let record = closing.record;
    let title = |name: &str| name[..1].to_uppercase() + &name[1..].replace('_', " ");
    html! {
        h1 { (closing.verdict()) }
        p { @for line in closing.resumption().into_iter().chain(closing.summary().lines()) { (line) br; } }
        dl {
            @for (place, side) in record.sides.iter().enumerate() {
                dt { (title(&record.role(place))) }
                @match side {
                    None => dd { "not reached" },
                    Some(Met { identity, description }) => dd {
                        (description)
                        @if !identity.version.is_empty() {
                            ", PostgreSQL " (harmless(&identity.version)) ", as " (harmless(&identity.role))
                        }
                    },
                }
            }
            dt { "Run" }
            dd { "sketchdiff " (env!("CARGO_PKG_VERSION")) " " (record.command) ", started " (words::moment(record.started)) }
            @for (name, values) in record.settings.each() {
                dt { (title(name)) } dd { (harmless(&values)) }
            }
        }
    }
}

/// What differs beside the rows, and what could not be checked.
fn objects(closing: &Closing) -> Markup {
    html! { @for (right, survey) in closing.surveys.iter().enumerate() {
        @let side = closing.roster.labels().get(right).map(String::as_str);
        section.objects {
            @for Unchecked { kind, name, reason } in &survey.unchecked {
                h3 { span.status.error { "not checked" } " " (kind.name()) " " (harmless(name)) }
                p { (harmless(&reason.message)) }
            }
            @for discrepancy in &survey.discrepancies { (Line { discrepancy, detail: None, side }.html()) }
        }
    } }
}

fn overview(tables: &[Table]) -> Markup {
    let has_counts = tables.iter().any(|table| table.2.counts.is_some());
    let count =
        |count: Option<i64>| html! { td.number { (count.map(number).unwrap_or_default()) } };
    html! {
        div.scroll { table #overview {
            thead { tr {
                th { "Table" } th { "Status" }
                @if has_counts {
                    @for title in ["Changed", "Left only", "Right only", "Rows left", "Rows right"] {
                        th.number { (title) }
                    }
                }
                th { "Note" }
            } }
            tbody { @for (anchor, entry, finding) in tables { tr {
                th scope="row" {
                    @if finding.shown > 0 {
                        a href={ "#" (anchor) } { (harmless(&entry.title())) }
                    } @else { (harmless(&entry.title())) }
                }
                td { span.status.(finding.status.name()) { (finding.status.name().replace('_', " ")) } }
                @if has_counts {
                    (count(finding.counts.map(|counts| counts.changed)))
                    (count(finding.counts.map(|counts| counts.left_only)))
                    (count(finding.counts.map(|counts| counts.right_only)))
                    (count(finding.rows.map(|rows| rows[0])))
                    (count(finding.rows.map(|rows| rows[1])))
                }
                td.note { (harmless(&note(entry.pair, finding))) }
            } } }
        } }
    }
}

fn note(pair: &TablePair, finding: &Finding) -> String {
    let warnings = pair.plan().map(Plan::warnings).unwrap_or_default();
    let notes = [
        right_name(pair).map(|name| format!("against {name}")),
        finding.error.as_ref().map(|report| report.message.clone()),
        (finding.estimate.filter(|found| found.estimate > 0)).map(|_| finding.words()),
        finding.doubt.clone(),
        (finding.settled > 0).then(|| finding.settled_words()),
    ];
    let warnings = warnings.into_iter().map(|warning| warning.message);
    Vec::from_iter(notes.into_iter().flatten().chain(warnings)).join("; ")
}

fn title(entry: Entry, finding: &Finding) -> Markup {
    html! {
        h2 { (harmless(&entry.title())) }
        p {
            (finding.words()) "."
            @if finding.is_cut {
                " The first " (words::counted(finding.shown, "difference")) " are shown."
            }
            " " a href="#overview" { "Back to the overview" }
        }
    }
}

fn columns(plan: &Plan) -> Markup {
    html! {
        thead { tr {
            th { "Change" } th { "Side" }
            @for column in output::html::order(plan) {
                th.key[plan.key().contains(&column)] { (harmless(plan.column_name(column))) }
            }
        } }
    }
}
