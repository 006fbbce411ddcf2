//! One question, put to a SQL function or to the subcommand of the same name.

use std::process::Command;

use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{
    Endpoint, Extension, Pair, Refusal, Route, Session, Side, command, stage,
};

pub const EXTENSIONS: [Extension; 4] = [
    Extension::Both,
    Extension::Only(Side::Left),
    Extension::Only(Side::Right),
    Extension::Neither,
];

/// A result's rows, each as its columns' text. NULL is `NULL`.
pub type Rows = Vec<Vec<String>>;

#[derive(Clone, Debug)]
pub struct Request {
    function: &'static str,
    table: &'static str,
    arguments: Vec<(&'static str, String)>,
}

impl Request {
    pub fn new(function: &'static str, table: &'static str) -> Self {
        Self {
            function,
            table,
            arguments: Vec::new(),
        }
    }

    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.arguments.push((name, value.to_string()));
        self
    }

    /// The call, in which `right` is the argument that names the other side.
    pub fn call(&self, right: &str) -> String {
        let named = self.arguments.iter();
        let named: String = named
            .map(|(name, value)| format!(", {name} => {}", literal(value)))
            .collect();
        format!(
            "sketchdiff.{}({}{named}, {right})",
            self.function,
            literal(self.table)
        )
    }

    pub fn in_session(&self, session: &Session, right: &str) -> Result<Rows, Refusal> {
        session.try_rows(&format!("select * from {}", self.call(right)))
    }

    pub fn command(&self, left: &Endpoint, right: &Endpoint) -> Command {
        let mut command = stage::sketchdiff();
        command.arg(self.function.replace('_', "-"));
        command.args([&left.conninfo(), &right.conninfo(), "-t", self.table]);
        for (name, value) in &self.arguments {
            let option = name.replace("row_filter", "where").replace('_', "-");
            command.arg(match *name {
                "counts" => format!("--{option}"),
                "return_columns" => format!("--{option}={}", value.trim_matches(['{', '}'])),
                _ => format!("--{option}={value}"),
            });
        }
        command
    }

    /// The function's columns, as `jsonb_to_record` wants them.
    fn columns(&self) -> &str {
        let name = self.function;
        match name {
            "diff_sets" => "left_set jsonb, right_set jsonb, removed jsonb, added jsonb",
            "far_points" => "point float8[]",
            "align_points" => "change text, point float8[]",
            "diff_graph" => "change text, source text, target text",
            "match_forest" => "id text, parent_id text",
            "diff_forest" => {
                "change text, id text, left_parent text, right_parent text, nodes bigint"
            }
            _ => panic!("no command is {name}"),
        }
    }

    fn by_command(&self, pair: &Pair) -> Result<Rows, Refusal> {
        let mut program = self.command(pair.left.endpoint(), pair.right.endpoint());
        let outcome = command::run(program.args(["--format", "jsonl"]));
        if outcome.code == Some(2) {
            return Err(Refusal {
                sqlstate: None,
                text: outcome.stderr,
            });
        }
        if self.function != "match_forest" {
            let status = i32::from(!outcome.stdout.is_empty());
            assert_eq!(outcome.code, Some(status), "{}", outcome.stderr);
        }
        let objects = format!("[{}]", outcome.stdout.lines().collect::<Vec<_>>().join(","));
        Ok(pair.left.rows(&format!(
            "select * from jsonb_to_recordset({}) as r ({})",
            literal(&objects),
            self.columns()
        )))
    }

    /// The rows that one route gives, in sorted order.
    pub fn by(&self, pair: &Pair, route: Route) -> Result<Rows, Refusal> {
        let mirror = literal(&format!("mirror.{}", self.table));
        let mut rows = match route {
            Route::Local => self.in_session(&pair.left, &format!("right_table => {mirror}")),
            Route::Dblink => self.in_session(&pair.left, "remote => 'replica'"),
            Route::Command => self.by_command(pair),
        }?;
        rows.sort();
        Ok(rows)
    }

    /// The rows by each route.
    #[track_caller]
    pub fn answers(&self, pair: &Pair) -> Vec<Rows> {
        let answer = |&route: &Route| {
            self.by(pair, route)
                .unwrap_or_else(|refusal| panic!("{route:?}, {self:?}: {refusal}"))
        };
        routes(pair).iter().map(answer).collect()
    }

    /// Panics unless every route gives these rows, whose columns are separated by ` | `.
    #[track_caller]
    pub fn assert_gives(&self, pair: &Pair, expected: &[&str]) {
        let mut expected = expected.to_vec();
        expected.sort();
        for (rows, route) in self.answers(pair).iter().zip(routes(pair)) {
            let mut lines: Vec<_> = rows.iter().map(|row| row.join(" | ")).collect();
            lines.sort();
            assert_eq!(lines, expected, "{route:?}, {self:?}");
        }
    }

    /// Panics unless every route refuses with each of `words`, and in SQL with `sqlstate`.
    #[track_caller]
    pub fn assert_refused(&self, pair: &Pair, sqlstate: &str, words: &[&str]) -> Vec<Refusal> {
        let refusal = |&route: &Route| {
            let refusal = self.by(pair, route).expect_err("a refusal");
            if route != Route::Command {
                refusal.assert_sqlstate(sqlstate);
            }
            refusal.assert_mentions(words).clone()
        };
        routes(pair).iter().map(refusal).collect()
    }
}

/// In SQL, these functions need the extension on both sides.
fn routes(pair: &Pair) -> Vec<Route> {
    let has_extension =
        (pair.right).holds("exists (select from pg_extension where extname = 'sketchdiff')");
    let mut routes = pair.routes().to_vec();
    routes.retain(|&route| route != Route::Dblink || has_extension);
    routes
}
