//! Two databases with an ordinary role in each, and the running of [`CALLS`] as those roles.

use std::fs;
use std::ops::Deref;

use sketchdiff_testkit::{Endpoint, Pair, Session, Side, command, stage};
use tempfile::TempDir;

use super::calls::{Access, CALLS, Call};
use super::names::{Names, fill, literal};
use crate::fixtures::assert_all;

/// What no answer or error may hold.
const SECRET: &str = "classified";

const TYPES: &str = "
    create schema {schema};
    create type {schema}.{moods} as enum ('calm', 'wild');
    create type {schema}.{pair} as ({amount} numeric, {mood} {schema}.{moods});
    create domain {schema}.{numbers} as int[];";

/// One table serves as rows, sets, a graph, a forest and points.
const COLUMNS: &str = "{id} int not null, {parent} int, {peer} int, {rank} int not null,
    {tags} {schema}.{numbers}, {point} float8[], {mood} {schema}.{moods}, {pair} {schema}.{pair},
    {secret} text";

/// A repair of it must swap unique values, mind a cascade, fire a trigger and move a sequence.
const CONSTRAINTS: &str = "
    alter table {t} add constraint {key} primary key ({id}), add constraint {unique} unique ({rank}),
        add constraint {tie} foreign key ({parent}) references {t} on delete cascade on update cascade;
    create sequence {sequence} owned by {t}.{id};
    alter table {t} alter {id} set default nextval({sequence_name});
    create trigger {trigger} before update on {t}
        for each row execute function suppress_redundant_updates_trigger();";

const LEFT_ROWS: &str = "(4, 3, 5, 4, '{4}', '{40,0}'), (5, 4, 6, 5, '{5}', '{50,0}'), (6, 5, 7, 6, '{6,60,61}', '{60,0}')";
const RIGHT_ROWS: &str = "(4, 3, 5, 5, '{4}', '{40,0}'), (5, 4, 6, 4, '{5}', '{50,0}'), (7, 1, 3, 7, '{6,60,62}', '{700,0}')";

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

pub struct World {
    pair: Pair,
    pub names: Names,
    pub logins: [Endpoint; 2],
    roles: [String; 2],
    /// Holds `set_sketch` and `robust_iblt`, which are sketches of the right table.
    folder: TempDir,
}

impl Deref for World {
    type Target = Pair;

    fn deref(&self) -> &Pair {
        &self.pair
    }
}

impl World {
    /// The roles may use the schemas and the foreign server, and no table.
    pub fn new(names: Names) -> Self {
        let pair = Pair::new();
        let endpoints = Side::BOTH.map(|side| pair.side(side).endpoint().clone());
        let roles = (endpoints.each_ref()).map(|own| names.of(&format!("{}_role", own.database)));
        let logins = [0, 1].map(|side| Endpoint {
            user: format!(
                "'{}'",
                roles[side].replace('\\', "\\\\").replace('\'', "\\'")
            ),
            ..endpoints[side].clone()
        });
        let world = Self {
            pair,
            names,
            logins,
            roles,
            folder: TempDir::new().unwrap(),
        };
        for (side, own) in Side::BOTH.into_iter().zip(&endpoints) {
            let role = format!("create role {{role}} login password '{}';", own.password);
            let usage = "grant usage on schema {schema} to {role}";
            world.run(side, "schema", &format!("{role} {TYPES} {usage}"));
        }
        world.connect_sides();
        for (side, schema) in [
            (Side::Left, "schema"),
            (Side::Right, "schema"),
            (Side::Left, "twin"),
        ] {
            let table = format!("create table {{t}} ({COLUMNS}); {CONSTRAINTS}");
            world.run(side, schema, &table);
            world.refill(side, schema);
        }
        world.run(
            Side::Left,
            "schema",
            "select sketchdiff.track({t_name}, 10)",
        );
        world.run(
            Side::Right,
            "schema",
            "select sketchdiff.track({t_name}, 10)",
        );
        for (file, sketch) in [
            ("set_sketch", "set_agg({tags}, 4)"),
            ("robust_iblt", "robust_agg({point}, 2)"),
        ] {
            let query = format!("select sketchdiff.{sketch} from {{t}}");
            let sketch = world.right.value(&world.sql(Side::Right, "schema", &query));
            fs::write(world.folder.path().join(file), sketch).unwrap();
        }
        world
    }

    fn connect_sides(&self) {
        let Endpoint {
            port,
            database,
            password,
            ..
        } = self.right.endpoint();
        let [schema, table] = ["schema", "t"].map(|word| literal(&self.names.of(word)));
        let user = literal(&self.roles[1]);
        let script = self.sql(Side::Left, "sharded", &format!(
            "create schema {{twin}}; create schema {{sharded}}; create schema {{links}};
             grant usage on schema {{twin}}, {{sharded}}, {{links}} to {{role}};
             alter extension dblink set schema {{links}}; create extension postgres_fdw;
             create server {{server}} foreign data wrapper postgres_fdw
                 options (host '127.0.0.1', port '{port}', dbname '{database}');
             grant usage on foreign server {{server}} to {{role}};
             create user mapping for {{role}} server {{server}} options (user {user}, password '{password}');
             create table {{t}} ({COLUMNS}) partition by range ({{id}});
             create foreign table {{sharded}}.{{leaf}} partition of {{t}} default server {{server}}
                 options (schema_name {schema}, table_name {table})"
        ));
        self.left.run(&script);
    }

    fn table(&self, schema: &str) -> String {
        format!("{}.{}", self.names.quoted(schema), self.names.quoted("t"))
    }

    /// In `template`, `{t}` is the table of `schema`, `{role}` is that side's role, and any other
    /// word is an identifier.
    fn sql(&self, side: Side, schema: &str, template: &str) -> String {
        let sequence = || {
            format!(
                "{}.{}",
                self.names.quoted(schema),
                self.names.quoted("sequence")
            )
        };
        fill(template, |word| match word {
            "t" => self.table(schema),
            "t_name" => literal(&self.table(schema)),
            "sequence" => sequence(),
            "sequence_name" => literal(&sequence()),
            "role" => sketchdiff_testkit::quote::identifier(&self.roles[side as usize]),
            _ => self.names.quoted(word),
        })
    }

    /// Runs a template as a superuser.
    #[track_caller]
    pub fn run(&self, side: Side, schema: &str, template: &str) {
        self.side(side).run(&self.sql(side, schema, template));
    }

    /// Runs a template on each table that stands for a side.
    #[track_caller]
    pub fn on_tables(&self, side: Side, template: &str) {
        self.run(side, "schema", template);
        if side == Side::Right {
            self.run(Side::Left, "twin", template);
        }
    }

    /// The grants that give [`Access::Whole`].
    pub fn open(&self, side: Side) {
        self.on_tables(
            side,
            "grant select, insert, update, delete on {t} to {role};
                              grant select, update on {sequence} to {role}",
        );
        if side == Side::Right {
            self.run(Side::Left, "sharded", "grant select on {t} to {role}");
        }
    }

    /// Puts the rows that are not secret back as they first were.
    fn refill(&self, side: Side, schema: &str) {
        let own = if (side, schema) == (Side::Left, "schema") {
            LEFT_ROWS
        } else {
            RIGHT_ROWS
        };
        self.run(side, schema, &format!(
            "delete from {{t}} where {{id}} < 100;
             insert into {{t}}
             select id, parent, peer, rank, tags::int[], point::float8[], 'calm', row(id * 1.50, 'wild')::{{schema}}.{{pair}}
             from (values (1, null, 2, 1, '{{1}}', '{{10,0}}'), (2, 1, 3, 2, '{{2}}', '{{20,0}}'),
                          (3, 2, 4, 3, '{{3}}', '{{30,0}}'), {own}) v (id, parent, peer, rank, tags, point)"
        ));
    }

    /// Adds a row that differs from side to side, and is no edge, no node and no point.
    pub fn add_secret_row(&self, side: Side) {
        let id = 100 + side as usize;
        self.on_tables(side, &format!(
            "insert into {{t}} values ({id}, {id}, null, {id}, '{{{id}}}', '{{1,2,3}}', 'wild', null, '{SECRET}')"
        ));
    }

    /// Fills a cell of the column `secret`, differently on each side.
    pub fn add_secret_cell(&self, side: Side) {
        let update = format!("update {{t}} set {{secret}} = '{SECRET} {side:?}' where {{id}} = 1");
        self.on_tables(side, &update);
    }

    /// A call's text for SQL. `open` is the argument that leaves out what the roles cannot read.
    fn query(&self, text: &str, route: Route, hides_column: bool) -> String {
        let name = |word| literal(&self.names.of(word));
        let oid = |schema| {
            let query = format!(
                "select {}::pg_catalog.regclass::pg_catalog.oid",
                literal(&self.table(schema))
            );
            format!("'{}'", self.left.value(&query))
        };
        let other = match route {
            Route::Shards => "sharded",
            _ => "twin",
        };
        let json = |word| format!("{:?}", self.names.quoted(word));
        fill(text, |word| match (word, route) {
            ("t", _) => literal(&self.table("schema")),
            ("sharded", _) => literal(&self.table("sharded")),
            ("oid", _) => oid("schema"),
            ("sharded_oid", _) => oid("sharded"),
            ("other", Route::Remote) => format!("remote => {}", name("server")),
            ("other", _) => format!("right_table => {}", literal(&self.table(other))),
            ("others", Route::Remote) => format!("{}, array[{}]", name("server"), name("schema")),
            ("others", _) => {
                let renames = format!("{{{}: {}}}", json("schema"), json(other));
                format!("rename_schemas => {}", literal(&renames))
            }
            ("open", _) if hides_column => format!("exclude_columns => array[{}]", name("secret")),
            ("open", _) => "exclude_columns => null".to_owned(),
            ("filter" | "alike", _) => literal(&self.filter(word)),
            ("set_sketch" | "robust_iblt", _) => {
                literal(&fs::read_to_string(self.folder.path().join(word)).unwrap())
            }
            ("totals", _) => literal(TOTALS),
            _ => literal(&self.names.of(word)),
        })
    }

    /// `alike` passes the rows in which the sides agree, and `filter` all. Both pass secret rows.
    fn filter(&self, word: &str) -> String {
        self.names.sql(match word {
            "alike" => "{id} operator(pg_catalog.<>) all ('{4,5,6,7}')",
            _ => "{id} operator(pg_catalog.>) 0",
        })
    }

    /// One word of a call's text, for the command.
    fn argument(&self, word: &str, hides_column: bool) -> String {
        fill(word, |word| match word {
            "left" => self.logins[0].conninfo(),
            "right" => self.logins[1].conninfo(),
            "t" => self.table("schema"),
            "open" if hides_column => format!("--exclude={}", self.names.quoted("secret")),
            "open" => "--quiet".to_owned(),
            "filter" | "alike" => self.filter(word),
            "file" | "set_sketch" | "robust_iblt" => {
                self.folder.path().join(word).display().to_string()
            }
            _ => self.names.quoted(word),
        })
    }

    fn run_commands(&self, text: &str, hides_column: bool) -> Result<String, String> {
        let (mut code, mut printed) = (0, String::new());
        for line in text.split(" && ") {
            if line == "psql" {
                printed = self.logins[0].run_script(&printed)?;
                continue;
            }
            let arguments = line
                .split(' ')
                .map(|word| self.argument(word, hides_column));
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

    /// The left table's rows that meet a condition.
    fn rows(&self, condition: &str) -> Vec<String> {
        let query = format!("select * from {{t}} where {condition} order by 1");
        self.left.lines(&self.sql(Side::Left, "schema", &query))
    }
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
                let query = world.query(call.text, route, self.hides_column);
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
                let result = self.check(call, || world.run_commands(call.text, self.hides_column));
                results.push((format!("{mode}: {}", call.text), result));
            }
        }
        assert_all(results);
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
