//! Running all of [`CALLS`] in a [`World`], as its ordinary roles.

use std::fs;

use sketchdiff_testkit::{Session, Side, command, stage};

use super::calls::{Access, CALLS, Call};
use super::names::{fill, literal};
use super::world::{SECRET, World};
use crate::fixtures::assert_all;

/// The spec of a scan for the totals of nine columns, under the key of a tracked table.
const TOTALS: &str = r"\x01 0000000000000000 747261636b696e67 0900 00 0000 00";

/// Where a function finds the right table.
#[derive(Clone, Copy, Debug)]
enum Route {
    /// In the left database's schema `twin`.
    Local,
    Remote,
    /// As a foreign partition of the table in the left database's schema `sharded`.
    Shards,
}

/// What holds while the calls run.
pub struct Trial<'a> {
    pub world: &'a World,
    /// The left role's.
    pub session: Session,
    pub access: [Access; 2],
    /// Whether calls leave out the column `secret`.
    pub hides_column: bool,
}

impl<'a> Trial<'a> {
    pub fn new(world: &'a World, access: [Access; 2]) -> Self {
        Self {
            world,
            session: Session::open(&world.logins[0]),
            access,
            hides_column: false,
        }
    }

    /// Checks every function by every route, and every subcommand with and without the extension.
    #[track_caller]
    pub fn check_all(self) {
        let (world, mut results) = (self.world, Vec::new());
        for call in CALLS.iter().filter(|call| call.is_query()) {
            let routes = [Route::Local, Route::Remote, Route::Shards];
            let count = if call.text.contains("{other") { 3 } else { 1 };
            for &route in &routes[..count] {
                let query = self.query(call.text, route);
                let result = self.check(call, || self.run_query(&query));
                results.push((format!("{route:?}: {}", call.text), result));
            }
        }
        for (mode, usage) in [
            ("streamed", "revoke usage on schema sketchdiff from public"),
            (
                "in the servers",
                "grant usage on schema sketchdiff to public",
            ),
        ] {
            world.left.run(usage);
            world.right.run(usage);
            for call in CALLS.iter().filter(|call| !call.is_query()) {
                let result = self.check(call, || self.run_commands(call.text));
                results.push((format!("{mode}: {}", call.text), result));
            }
        }
        assert_all(results);
    }

    /// A call's text for SQL.
    fn query(&self, text: &str, route: Route) -> String {
        let name = |word| literal(&self.world.names.of(word));
        let oid = |schema| {
            let query = format!(
                "select {}::pg_catalog.regclass::pg_catalog.oid",
                literal(&self.world.table(schema))
            );
            format!("'{}'", self.world.left.value(&query))
        };
        let other = match route {
            Route::Shards => "sharded",
            _ => "twin",
        };
        let json = |word| format!("{:?}", self.world.names.quoted(word));
        fill(text, |word| match (word, route) {
            ("t", _) => literal(&self.world.table("schema")),
            ("sharded", _) => literal(&self.world.table("sharded")),
            ("oid", _) => oid("schema"),
            ("sharded_oid", _) => oid("sharded"),
            ("other", Route::Remote) => format!("remote => {}", name("server")),
            ("other", _) => format!("right_table => {}", literal(&self.world.table(other))),
            ("others", Route::Remote) => format!("{}, array[{}]", name("server"), name("schema")),
            ("others", _) => {
                let renames = format!("{{{}: {}}}", json("schema"), json(other));
                format!("rename_schemas => {}", literal(&renames))
            }
            ("open", _) if self.hides_column => {
                format!("exclude_columns => array[{}]", name("secret"))
            }
            ("open", _) => "exclude_columns => null".to_owned(),
            ("filter" | "alike", _) => literal(&self.filter(word)),
            ("set_sketch" | "robust_iblt", _) => {
                literal(&fs::read_to_string(self.world.folder.path().join(word)).unwrap())
            }
            ("totals", _) => literal(TOTALS),
            _ => literal(&self.world.names.of(word)),
        })
    }

    /// `alike` passes the rows in which the sides agree, and `filter` all. Both pass secret rows.
    fn filter(&self, word: &str) -> String {
        self.world.names.sql(match word {
            "alike" => "{id} operator(pg_catalog.<>) all ('{4,5,6,7}')",
            _ => "{id} operator(pg_catalog.>) 0",
        })
    }

    /// One word of a call's text, for the command.
    fn argument(&self, word: &str) -> String {
        fill(word, |word| match word {
            "left" => self.world.logins[0].conninfo(),
            "right" => self.world.logins[1].conninfo(),
            "t" => self.world.table("schema"),
            "open" if self.hides_column => {
                format!("--exclude={}", self.world.names.quoted("secret"))
            }
            "open" => "--quiet".to_owned(),
            "filter" | "alike" => self.filter(word),
            "file" | "set_sketch" | "robust_iblt" | "graph_sketch" | "forest_sketch" => {
                self.world.folder.path().join(word).display().to_string()
            }
            _ => self.world.names.quoted(word),
        })
    }

    fn run_commands(&self, text: &str) -> Result<String, String> {
        let (mut code, mut printed) = (0, String::new());
        for line in text.split(" && ") {
            if line == "psql" {
                printed = self.world.logins[0].run_script(&printed)?;
                continue;
            }
            let arguments = line.split(' ').map(|word| self.argument(word));
            let outcome = command::run(stage::sketchdiff().args(arguments));
            let all = outcome.stdout.clone() + &outcome.stderr;
            assert!(!all.contains(SECRET), "{line}: {all}");
            match outcome.code {
                Some(status @ (0 | 1)) => (code, printed) = (status, outcome.stdout),
                _ => return Err(outcome.stderr),
            }
        }
        Ok(format!("{code}|{}", printed.lines().count()))
    }

    fn run_query(&self, query: &str) -> Result<String, String> {
        let rows = self.session.try_rows(query);
        let rows = rows.map_err(|refusal| refusal.to_string())?;
        let mut lines: Vec<_> = rows.iter().map(|row| row.join("|")).collect();
        lines.sort();
        Ok(lines.join(" "))
    }

    fn check(
        &self,
        call: &Call,
        run: impl FnOnce() -> Result<String, String>,
    ) -> Result<(), String> {
        let [left, right] = self.access;
        let is_allowed =
            left >= call.needs && (right >= call.needs.min(Access::Part) || !call.reads_right());
        // No repair is meant to touch the first row, which has the secret cell, or a secret row.
        let kept = if is_allowed {
            "{id} not between 2 and 99"
        } else {
            "true"
        };
        let before = call.writes.then(|| self.world.rows(kept));
        let outcome = run();
        if let Some(before) = before {
            assert_eq!(self.world.rows(kept), before, "{}", call.text);
            self.world.refill(Side::Left, "schema");
            if self.hides_column {
                self.world.add_secret_cell(Side::Left);
            }
        }
        let is_denial = |error: &str| {
            ["42501", "permission denied"]
                .iter()
                .any(|words| error.contains(words))
        };
        let is_right = match (
            &outcome,
            if is_allowed {
                Some(call.answer)
            } else {
                call.if_denied
            },
        ) {
            (Ok(answer), Some(expected)) => match expected.strip_suffix('*') {
                Some(status) => answer.starts_with(status),
                None => answer == expected,
            },
            (Err(error), None) => is_denial(error) && !error.contains(SECRET),
            _ => false,
        };
        let verdict = if is_allowed { call.answer } else { "a denial" };
        is_right
            .then_some(())
            .ok_or(format!("expected {verdict}, got {outcome:?}"))
    }
}
