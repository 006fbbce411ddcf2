//! Table pairs with the right answer, in the format that `tests/cases/samples.toml` describes.

use serde::Deserialize;

use crate::{
    Cluster, Comparison, Counts, Database, Difference, Extension, Pair, Postgres, Side, stage,
};

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Case {
    pub name: String,
    /// What both servers must have, as [`Postgres::has`] names it.
    needs: Vec<String>,
    both: String,
    left: String,
    right: String,
    left_database: String,
    right_database: String,
    left_settings: Vec<String>,
    right_settings: Vec<String>,
    /// `table`, `right_table`, `key`, `include`, `exclude` and `filter`.
    #[serde(flatten)]
    pub comparison: Comparison,
    pub expect: Option<Counts>,
    pub error: Option<String>,
    /// The SQLSTATE that goes with `error`.
    sqlstate: Option<String>,
    /// The right side cannot be mirrored in a schema of the left database.
    remote_only: bool,
    /// The rows have no one right rendering, so the oracle is not asked.
    pub counts_only: bool,
    #[serde(flatten)]
    unknown: toml::Table,
}

/// The cases in `tests/cases/NAME.toml` that the servers can run; only
/// those whose name holds `$SKETCHDIFF_CASE`, if set.
pub fn load(name: &str) -> Vec<Case> {
    #[derive(Deserialize)]
    struct File {
        case: Vec<Case>,
    }
    let path = stage::checkout().join(format!("tests/cases/{name}.toml"));
    let text = std::fs::read_to_string(&path).unwrap_or_else(|e| panic!("{}: {e}", path.display()));
    let File { case: mut cases } = toml::from_str(&text).unwrap_or_else(|e| panic!("{name}: {e}"));
    for case in &cases {
        assert!(
            case.unknown.is_empty(),
            "{}: unknown settings {}",
            case.name,
            case.unknown
        );
        assert!(
            case.expect.is_some() != case.error.is_some(),
            "{}: expect or error",
            case.name
        );
    }
    let wanted = std::env::var("SKETCHDIFF_CASE").unwrap_or_default();
    cases.retain(|case| {
        case.name.contains(&wanted) && Postgres::chosen().can_run(&case.name, &case.needs)
    });
    cases
}

impl Case {
    /// Two fresh databases that hold the case's tables.
    pub fn set_up(&self, extension: Extension) -> Pair {
        let left = Database::create(&Cluster::shared(Side::Left), &self.left_database);
        let right = Database::create(&Cluster::shared(Side::Right), &self.right_database);
        let mut pair = Pair::of(left, right, extension);
        if self.remote_only || self.left_database != self.right_database {
            pair = pair.remote_only();
        }
        for (side, settings, sql) in [
            (Side::Left, &self.left_settings, &self.left),
            (Side::Right, &self.right_settings, &self.right),
        ] {
            for setting in settings {
                // Our own sessions speak UTF-8 only.
                match setting.starts_with("client_encoding") {
                    true => pair.side(side).set_for_others(setting),
                    false => pair.side(side).set(setting),
                }
            }
            pair.on(side, &self.both);
            pair.on(side, sql);
        }
        pair
    }

    /// Checks that the oracle and every route give the case's answer.
    pub fn verify(&self, pair: &Pair) -> Result<(), String> {
        if let Some(word) = &self.error {
            return self.verify_refused(pair, word);
        }
        if self.counts_only {
            return pair.judge(&self.comparison, |found| self.verify_counts(found));
        }
        self.verify_counts(&pair.verify(&self.comparison)?)
    }

    /// Checks differences against `expect`.
    pub fn verify_counts(&self, found: &[Difference]) -> Result<(), String> {
        match Counts::of(found) {
            counts if Some(counts) == self.expect => Ok(()),
            counts => Err(format!("expected {:?}, found {counts:?}", self.expect)),
        }
    }

    fn verify_refused(&self, pair: &Pair, word: &str) -> Result<(), String> {
        for refusal in pair.try_refusals(&self.comparison)? {
            let sqlstates = self.sqlstate.as_ref().zip(refusal.sqlstate.as_ref());
            if !refusal.mentions(word) || sqlstates.is_some_and(|(ours, theirs)| ours != theirs) {
                return Err(format!(
                    "expected {word:?} ({:?}) in: {refusal}",
                    self.sqlstate
                ));
            }
        }
        Ok(())
    }
}
