//! Tables unlike `orders`: other keys and `jsonb` against the floor, and the shapes that take memory.

use std::process::Command;

use sketchdiff_testkit::{Session, orders, stage};

use crate::contender::{beside_floor, install, print};
use crate::dataset::{Dataset, Servers};
use crate::measure::{Job, Measurement, measure};
use crate::options::Options;
use crate::report::{self, size};

const MEMORY_TARGET: u64 = 256_000_000;
pub const TEXT_KEY: &str = "ALTER TABLE orders ALTER id TYPE text";
/// The rows of the table that a shape replaces.
const FEW: u64 = 10_000;

/// Prints the contenders' times beside the floor's, and gives their verdicts.
fn time(
    title: &str,
    dataset: &Dataset,
    factor: f64,
    servers: &Servers,
    options: &Options,
) -> Vec<Vec<String>> {
    let ours = options.contenders.iter().filter(|one| one.is_ours());
    let each = beside_floor(ours, dataset, servers, options).into_iter();
    let results = Vec::from_iter(each.map(|(one, result)| (one.title(), result)));
    let floor = &results[0].1;
    report::measurements(
        title,
        floor,
        &Vec::from_iter(results.iter().map(|(name, result)| (*name, result))),
    );
    let verdict = |(name, result): &(&str, Measurement)| {
        let ratio = result.seconds / floor.seconds;
        let met = report::verdict(result.finished() && ratio <= factor);
        vec![
            title.into(),
            (*name).into(),
            format!("time ≤ {factor} × floor"),
            format!("{ratio:.2} ×"),
            met,
        ]
    };
    results[1..].iter().map(verdict).collect()
}

pub fn keys(servers: &Servers, options: &Options) {
    let (rows, change) = (options.rows, orders::change(options.rows, 1000));
    let keyless = "ALTER TABLE orders DROP CONSTRAINT orders_pkey";
    let documents = "DROP TABLE orders; CREATE TABLE orders(id int PRIMARY KEY, document jsonb);
        INSERT INTO orders SELECT i, jsonb_build_object('id', i, 'name', md5(i::text), 'price', i / 100.0,
            'tags', (SELECT jsonb_agg(left(md5(i || '.' || n), 8)) FROM generate_series(1, 6) n),
            'lines', (SELECT jsonb_agg(jsonb_build_object('sku', md5(n || '.' || i), 'count', n, 'sent', n % 2 = 0))
                      FROM generate_series(1, 5) n))
        FROM generate_series(1, 300000) i";
    let edit = r#"UPDATE orders SET document = document || '{"name": ""}' WHERE id % 3000 = 0"#;
    let cases = [
        (
            "1,000 changed, with a text key",
            servers.reshaped(rows, "text", TEXT_KEY, &change, 1000),
            1.1,
        ),
        // Without a key, each changed row is one on the left and one on the right.
        (
            "1,000 changed, with no key",
            servers.reshaped(rows, "keyless", keyless, &change, 2000),
            1.1,
        ),
        (
            "100 changed among 300,000 `jsonb` documents",
            servers.loaded("jsonb", documents, edit, 100),
            1.3,
        ),
    ];
    let verdicts = cases
        .iter()
        .flat_map(|(title, dataset, factor)| time(title, dataset, *factor, servers, options));
    report::table(
        "Targets",
        &["case", "", "target", "measured", ""],
        &Vec::from_iter(verdicts),
    );
}

impl Servers {
    /// `orders` with `shape` applied to both sides, after the right's `change`.
    pub fn reshaped(
        &self,
        rows: u64,
        name: &str,
        shape: &str,
        change: &str,
        changed: u64,
    ) -> Dataset {
        let right = format!("{change}; {shape}");
        self.with_edits(
            rows,
            [(name, shape), (&format!("{name}_changed"), &right)],
            changed,
        )
    }

    /// The `orders` that `load` makes on both sides, and then the right's `change`.
    fn loaded(&self, name: &str, load: &str, change: &str, changed: u64) -> Dataset {
        let right = format!("{load}; {change}");
        self.with_edits(
            FEW,
            [(name, load), (&format!("{name}_changed"), &right)],
            changed,
        )
    }
}

/// A way to read a whole difference.
#[derive(Clone, Copy)]
enum Reader {
    Counting,
    Printing,
    Streaming,
    Script,
    Database,
}

impl Job for Reader {
    fn title(&self) -> &'static str {
        match self {
            Self::Counting => "`diff --limit 0`",
            Self::Printing => "`diff`",
            Self::Streaming => "`diff --limit 0`, no extension",
            Self::Script => "`sync`",
            Self::Database => "`diff_database()`",
        }
    }

    fn programs(&self, direct: &Dataset, relayed: &Dataset) -> Vec<Command> {
        install(direct);
        let (left, right) = (relayed.left.conninfo(), relayed.right.conninfo());
        let arguments: &[&str] = match self {
            Self::Counting => &["diff", "--limit=0"],
            Self::Printing => &["diff"],
            Self::Streaming => {
                for side in [&direct.left, &direct.right] {
                    Session::open(side).run("DROP EXTENSION sketchdiff");
                }
                &["diff", "--limit=0"]
            }
            Self::Script => &["sync"],
            Self::Database => {
                Session::open(&direct.left).run("CREATE EXTENSION IF NOT EXISTS dblink");
                let query = format!(
                    "SELECT FROM sketchdiff.diff_database($${right}$$) WHERE changed = {}",
                    direct.changed
                );
                return vec![print(&direct.left, &query)];
            }
        };
        let mut program = stage::sketchdiff();
        program.args(arguments).args([left, right]);
        vec![program]
    }

    fn expected_lines(&self, dataset: &Dataset) -> Option<u64> {
        match self {
            Self::Counting | Self::Streaming => Some(0),
            Self::Printing => Some(1 + dataset.changed),
            Self::Script => None,
            Self::Database => Some(1),
        }
    }

    fn expected_status(&self, _: &Dataset) -> i32 {
        i32::from(!matches!(self, Self::Script | Self::Database))
    }
}

fn partitioned(servers: &Servers, partitions: u64) -> Dataset {
    let load = format!(
        "DROP TABLE orders; CREATE TABLE orders(id int PRIMARY KEY, v text) PARTITION BY RANGE (id);
         DO $$ BEGIN FOR n IN 0..{partitions} - 1 LOOP
           EXECUTE format('CREATE TABLE p%s PARTITION OF orders FOR VALUES FROM (%s) TO (%s)', n, n * 1000, n * 1000 + 1000);
         END LOOP; END $$;
         INSERT INTO orders SELECT i, md5(i::text) FROM generate_series(0, {partitions} * 1000 - 1) i"
    );
    let change = "UPDATE orders SET v = 'changed' WHERE id % 20 = 0";
    servers.loaded(
        &format!("parts_{partitions}"),
        &load,
        change,
        partitions * 50,
    )
}

fn large(servers: &Servers, rows: u64, bytes: u64) -> Dataset {
    let load = format!(
        "DROP TABLE orders; CREATE TABLE orders(id int PRIMARY KEY, v text COMPRESSION lz4);
         INSERT INTO orders SELECT i, repeat(md5(i::text), {bytes} / 32) FROM generate_series(1, {rows}) i"
    );
    servers.loaded(
        &format!("large_{rows}_{bytes}"),
        &load,
        "UPDATE orders SET v = v || '!'",
        rows,
    )
}

/// Each shape at a tenth of its size and at all of it.
pub fn memory(servers: &Servers, options: &Options) {
    use Reader::{Counting, Database, Printing, Script, Streaming};
    let mut cases = Vec::new();
    for scale in [1, 10] {
        let (partitions, rows, bytes) = (365 * scale, 3 * scale, 20_000_000 * scale);
        cases.extend([
            (
                format!("{partitions} partitions"),
                partitioned(servers, partitions),
                0,
                vec![Counting, Streaming, Database],
            ),
            (
                format!("{rows} rows of 50 MB"),
                large(servers, rows, 50_000_000),
                50_000_000,
                vec![Counting, Database],
            ),
            (
                format!("one row of {}", size(bytes)),
                large(servers, 1, bytes),
                bytes,
                vec![Printing, Script],
            ),
        ]);
    }
    let options = &Options {
        runs: 0,
        ..options.clone()
    };
    let lines = cases
        .iter()
        .flat_map(|(title, dataset, row_bytes, readers)| {
            readers.iter().map(move |reader| {
                let (result, most) = (
                    measure(reader, dataset, servers, options),
                    MEMORY_TARGET.max(6 * row_bytes),
                );
                let (client, server) = (result.client_memory.0, result.server_memory.0);
                let verdict = report::verdict(result.finished() && client.max(server) <= most);
                vec![
                    title.clone(),
                    reader.title().into(),
                    report::time(&result),
                    size(client),
                    size(server),
                    size(most),
                    verdict,
                ]
            })
        });
    let header = [
        "shape",
        "",
        "time",
        "client memory",
        "backend memory",
        "at most",
        "",
    ];
    report::table("Memory", &header, &Vec::from_iter(lines));
}
