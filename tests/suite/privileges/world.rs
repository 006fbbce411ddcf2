//! Two databases with an ordinary role in each, and tables that suit every call.

use std::fs;
use std::ops::Deref;

use sketchdiff_testkit::quote::identifier;
use sketchdiff_testkit::{Endpoint, Pair, Side};
use tempfile::TempDir;

use super::names::{Names, fill, literal};

/// What no answer or error may hold.
pub const SECRET: &str = "classified";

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

pub struct World {
    pair: Pair,
    pub names: Names,
    pub logins: [Endpoint; 2],
    roles: [String; 2],
    /// Holds sketches of the right table, each in a file named for its kind.
    pub folder: TempDir,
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
        for (function, column) in [("graph_sketch", "peer"), ("forest_sketch", "parent")] {
            let table = world.sql(Side::Right, "schema", "{t_name}");
            let [id, column] = ["id", column].map(|word| literal(&world.names.of(word)));
            let query = format!("select sketchdiff.{function}({table}, 2, {id}, {column})");
            let sketch = world.right.value(&query);
            fs::write(world.folder.path().join(function), sketch).unwrap();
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

    pub fn table(&self, schema: &str) -> String {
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
            "role" => identifier(&self.roles[side as usize]),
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

    /// The grants that give a role the whole of a side's table.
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
    pub fn refill(&self, side: Side, schema: &str) {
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

    /// The left table's rows that meet a condition.
    pub fn rows(&self, condition: &str) -> Vec<String> {
        let query = format!("select * from {{t}} where {condition} order by 1");
        self.left.lines(&self.sql(Side::Left, "schema", &query))
    }
}
