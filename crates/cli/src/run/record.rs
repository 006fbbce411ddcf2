//! What a report says of its run: when it was, which sides it read, and all that narrowed it.

use super::Order;
use super::crew::Crew;
use crate::libpq::Identity;
use crate::sides::Opened;
use crate::words::{self, harmless};
use serde_json::{Map, Value, json};
use sketchdiff_canon::Tolerance;
use sketchdiff_compare::Choice;
use sketchdiff_compare::database::{Kind, Named, Scope, TablePair};
use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

/// The settings that can make differing tables pass for the same.
const LIMITS: [&str; 10] = [
    "skip",
    "include_tables",
    "left_out_of_snapshot",
    "exclude_tables",
    "where",
    "include",
    "exclude",
    "tolerance",
    "visible_rows",
    "table",
];

/// Each setting that was given, under its name in a job file.
#[derive(Clone, Default)]
pub struct Settings(Vec<(&'static str, Vec<String>)>);

fn tolerance(tolerance: Tolerance) -> String {
    match tolerance {
        Tolerance::Number(number) => number.to_string(),
        Tolerance::Microseconds(count) => {
            humantime::format_duration(Duration::from_micros(count.unsigned_abs())).to_string()
        }
    }
}

fn named(Named { left, right }: &Named) -> String {
    (right.as_ref()).map_or(left.clone(), |right| format!("{left}={right}"))
}

impl Settings {
    pub fn of(scope: &Scope) -> Self {
        let mut all = Self::default();
        all.add("tables", scope.named.iter().map(named));
        all.add("schemas", &scope.schemas);
        all.add("include_tables", &scope.include);
        all.add("exclude_tables", &scope.exclude);
        all.add(
            "rename_schemas",
            scope.renamed_schemas.iter().map(|names| names.join("=")),
        );
        let tables = scope.settings.iter().map(|own| &own.table);
        all.add(
            "rename_tables",
            tables.filter(|table| table.right.is_some()).map(named),
        );
        all.add_choice(&scope.choice);
        let each = scope.settings.iter().filter_map(|table| {
            let mut own = Self::default();
            own.add_choice(&table.choice);
            (!own.0.is_empty()).then(|| format!("{} ({})", table.table.left, own.words(|_| true)))
        });
        all.add("table", each);
        all
    }

    /// Adds the columns that snapshot files were made without.
    pub(super) fn add_recorded(&mut self, pairs: &[TablePair]) {
        let each = pairs.iter().filter_map(|pair| {
            let recordings = pair
                .plan()?
                .sources
                .iter()
                .filter_map(|source| source.table.recording.as_ref());
            let columns = Vec::from_iter(BTreeSet::from_iter(
                recordings
                    .flat_map(|made| made.omitted())
                    .map(String::as_str),
            ));
            (!columns.is_empty()).then(|| format!("{} ({})", pair.name, columns.join(", ")))
        });
        self.add("left_out_of_snapshot", BTreeSet::from_iter(each));
    }

    fn add(&mut self, name: &'static str, values: impl IntoIterator<Item = impl ToString>) {
        let values = Vec::from_iter(values.into_iter().map(|value| value.to_string()));
        self.0
            .extend((!values.is_empty()).then_some((name, values)));
    }

    fn add_choice(&mut self, choice: &Choice) {
        let list = |names: &Vec<String>| {
            if names.is_empty() {
                vec!["(none)".to_owned()]
            } else {
                names.clone()
            }
        };
        self.add("key", choice.key.iter().flat_map(list));
        self.add(
            "where",
            choice.filter.iter().map(|filter| filter.as_str().trim()),
        );
        self.add("include", choice.include.iter().flat_map(list));
        self.add(
            "exclude",
            choice.exclude.iter().chain(&choice.exclude_where_present),
        );
        let given = &choice.tolerances;
        let general = [
            given.number.map(Tolerance::Number),
            given.microseconds.map(Tolerance::Microseconds),
        ];
        let columns = given
            .columns
            .iter()
            .map(|(name, own)| format!("{name}={}", tolerance(*own)));
        self.add(
            "tolerance",
            general.into_iter().flatten().map(tolerance).chain(columns),
        );
        self.add("visible_rows", choice.visible_rows.then_some(true));
        self.add("tracked", choice.tracked.then_some(true));
    }

    pub fn each(&self) -> impl Iterator<Item = (&str, String)> {
        self.0
            .iter()
            .map(|(name, values)| (*name, values.join(", ")))
    }

    fn words(&self, is_wanted: impl Fn(&str) -> bool) -> String {
        let each = self.each().filter(|(name, _)| is_wanted(name));
        Vec::from_iter(each.map(|(name, values)| format!("{name} {values}"))).join("; ")
    }

    /// All that limits the comparison, if anything does.
    pub fn limits(&self) -> Option<String> {
        Some(self.words(|name| LIMITS.contains(&name))).filter(|words| !words.is_empty())
    }

    /// The same as a closing line.
    pub fn line(&self) -> Option<String> {
        Some(format!("limited by: {}", harmless(&self.limits()?)))
    }

    pub fn json(&self) -> Value {
        Map::from_iter(
            self.0
                .iter()
                .map(|(name, values)| ((*name).to_owned(), json!(values))),
        )
        .into()
    }
}

/// A side that was reached.
#[derive(Clone)]
pub struct Met {
    pub identity: Identity,
    /// What it is and how it is read, for people.
    pub description: String,
}

#[derive(Clone)]
pub struct Record {
    pub command: &'static str,
    pub started: SystemTime,
    pub settings: Settings,
    pub has_short_transactions: bool,
    /// The left side and then each right one, once they are tried.
    pub sides: Vec<Option<Met>>,
}

impl Record {
    pub(super) fn new(order: &Order, scope: &Scope, has_short_transactions: bool) -> Self {
        let mut settings = Settings::of(scope);
        (order.options.iter()).for_each(|(name, value)| settings.add(name, value));
        if let Some(kinds) = &order.kinds {
            let usual = Kind::usual();
            settings.add("skip", usual.difference(kinds).map(|kind| kind.name()));
            settings.add("also", kinds.difference(&usual).map(|kind| kind.name()));
        }
        Self {
            command: order.command,
            started: SystemTime::now(),
            settings,
            has_short_transactions,
            sides: Vec::new(),
        }
    }

    pub(super) fn meet(&mut self, crew: &Crew) {
        let met = |opened: &Opened, others: &[&Opened]| Met {
            identity: opened.identity.clone(),
            description: opened.description(others),
        };
        let left = met(&crew.left, &Vec::from_iter(crew.sides().skip(1)));
        let rights =
            (crew.rights.iter()).map(|right| Some(met(right.as_ref().ok()?, &[&crew.left])));
        self.sides = [Some(left)].into_iter().chain(rights).collect();
    }

    /// What the side at some place is called.
    pub fn role(&self, place: usize) -> String {
        match (place, self.sides.len()) {
            (0, _) => "left".to_owned(),
            (_, 2) => "right".to_owned(),
            _ => format!("right {place}"),
        }
    }

    /// A line for each side that was reached.
    pub(super) fn introductions(&self) -> impl Iterator<Item = String> {
        let each = self.sides.iter().enumerate();
        each.filter_map(|(place, met)| {
            Some(format!(
                "{}: {}",
                self.role(place),
                met.as_ref()?.description
            ))
        })
    }

    /// A name of its own for each right side, if there are several.
    pub(super) fn labels(&self) -> Vec<String> {
        let name = |place: usize| Some(&self.sides[place].as_ref()?.identity.name);
        let places = 1..if self.sides.len() > 2 {
            self.sides.len()
        } else {
            0
        };
        let label = |place| match name(place) {
            None => self.role(place),
            Some(own)
                if places
                    .clone()
                    .filter(|&other| name(other) == Some(own))
                    .count()
                    > 1 =>
            {
                format!("{own}, {}", self.role(place))
            }
            Some(own) => own.clone(),
        };
        places.clone().map(label).collect()
    }

    /// The record for one right side, or for all.
    pub fn json(&self, right: Option<usize>) -> Value {
        let side = |place: usize| {
            let Identity {
                name,
                role,
                version,
            } = &self.sides.get(place)?.as_ref()?.identity;
            let known = |text: &String| (!text.is_empty()).then(|| text.clone());
            Some(json!({"name": name, "role": known(role), "server_version": known(version)}))
        };
        json!({
            "command": self.command,
            "version": env!("CARGO_PKG_VERSION"),
            "started_at": words::moment(self.started),
            "left": side(0),
            "right": right.or((self.sides.len() == 2).then_some(0)).and_then(|right| side(right + 1)),
            "settings": self.settings.json(),
            "short_transactions": self.has_short_transactions,
        })
    }
}
