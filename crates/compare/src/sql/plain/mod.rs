//! The queries by which a server without the extension hashes its own rows. [`crate::plain`] says
//! what each is for.
//!
//! Each groups the rows of a subquery that ends in `OFFSET 0`. That has every row hashed once, and hides
//! the number of groups from the planner, which would otherwise sort them in one process.

mod form;

use super::rows::{key_conditions, select_list};
use super::scan::from_where;
use super::{EQ, array, bytea, identifier, literal};
use crate::plain::{Dialect, Layout, PRIME};
use crate::scan::{Goal, Spec};
use crate::{Plan, Row, Source, Which};
use form::{Formless, Forms, record, snapped};
use sketchdiff_canon::{Scalar, Shape};
use sketchdiff_sketches::hash::Key;

/// A bucket's digest is the sum of its hashes' first words, less so many low bits.
pub const DIGEST_SHIFT: u32 = 38;
/// The two halves of a row's hash, from the bits `h`.
const WORDS: [&str; 2] = [
    "h::bit(64)::bigint",
    "pg_catalog.bitshiftleft(h,64)::bit(64)::bigint",
];
const TOTALS: &str = "COALESCE(pg_catalog.sum(n),0)::bigint,\
    COALESCE(pg_catalog.sum(a),0)::pg_catalog.text,COALESCE(pg_catalog.sum(b),0)::pg_catalog.text";

/// A query that takes no time, and never starts a worker.
pub const PING: &str = "SELECT pg_catalog.pg_backend_pid()";

/// The columns of [`Dialect`].
pub const DIALECT: &str = "SELECT pg_catalog.current_setting('server_encoding'),\
    pg_catalog.current_setting('client_encoding'),pg_catalog.current_setting('server_version_num')::int,\
    pg_catalog.current_setting('work_mem')";

/// Sets the memory of each sort and hash table, until the transaction ends or is reset.
pub fn set_work_mem(size: &str) -> String {
    format!(
        "SELECT pg_catalog.set_config('work_mem',{},true)",
        literal(size)
    )
}

/// A query that gives so many bytes, and does little else.
pub fn filler(bytes: usize) -> String {
    let piece = 1 << 12;
    format!(
        "SELECT pg_catalog.repeat('x',{piece}) FROM pg_catalog.generate_series(1,{})",
        bytes / piece
    )
}

/// A query that hashes made-up rows, which would take about so many bytes to stream.
pub fn trial(bytes: usize) -> String {
    let hash = sha256(&record(std::iter::repeat_n("n::bigint".to_owned(), 8)));
    let rows = format!(
        "SELECT {} h FROM pg_catalog.generate_series(1,{}) n",
        bits(&hash),
        bytes / 100
    );
    format!("SELECT {}", sums(&rows))
}

fn sha256(bytes: &str) -> String {
    format!("pg_catalog.substr(pg_catalog.sha256({bytes}),1,16)")
}

fn bits(bytes: &str) -> String {
    format!("pg_catalog.textcat('x',pg_catalog.encode({bytes},'hex'))::bit(128)")
}

/// What follows `SELECT` for the count `n` of some rows, and the sums `a` and `b` of their hashes' halves.
fn sums(rows: &str) -> String {
    let [first, second] = WORDS;
    format!(
        "pg_catalog.count(*) n,pg_catalog.sum({first}) a,pg_catalog.sum({second}) b FROM ({rows} OFFSET 0) r"
    )
}

fn call(function: &str, first: impl std::fmt::Display, second: impl std::fmt::Display) -> String {
    format!("pg_catalog.{function}({first},{second})")
}

/// As a balanced tree, since a table may have 1,600 columns.
fn xor(terms: &[String]) -> String {
    match terms {
        [] => "0::bigint".to_owned(),
        [one] => one.clone(),
        _ => {
            let (first, second) = terms.split_at(terms.len() / 2);
            call("int8xor", xor(first), xor(second))
        }
    }
}

/// The hash from which a row has its weight in the cells.
#[derive(Debug, Clone, Copy)]
pub enum Weights {
    /// The server's own, at a third of the cost. A writer can make it miss a change.
    Quick,
    /// The one in the totals.
    Sure,
}

/// How one side's rows are hashed.
#[derive(Debug, Clone)]
pub struct Hasher {
    source: Source,
    /// The bytes of the key and of a row.
    row: String,
    /// A row's locator, as a `bigint`.
    locator: String,
    /// Whether that is the table's integer key, which an index finds.
    is_indexed: bool,
    seed: i64,
    /// Whether equal rows always have equal hashes.
    pub is_exact: bool,
}

fn has_unique_key(source: &Source) -> bool {
    let names = || {
        source
            .key
            .iter()
            .map(|&column| &source.columns[column].name)
    };
    source
        .table
        .has_key_among(|name| names().any(|own| own == name))
}

impl Hasher {
    /// For one side of a plan.
    pub fn new(
        plan: &Plan,
        which: Which,
        dialects: &[Dialect; 2],
        key: Key,
    ) -> Result<Self, Formless> {
        let [source, other] = [which, which.other()].map(|which| plan.source(which));
        let forms = Forms {
            own: &dialects[which as usize],
            other: &dialects[which.other() as usize],
        };
        let (grids, mut columns) = (Spec::new(key, source, Goal::Totals).grids(), Vec::new());
        for (place, (own, other)) in source.columns.iter().zip(&other.columns).enumerate() {
            let value = identifier(&own.name);
            let form = forms.of(&value, [&own.shape, &other.shape])?;
            columns.push(match grids.get(place) {
                Some(&Some(grid)) => snapped(&value, &own.shape, form, grid),
                _ => form,
            });
        }
        let seed = (key.hash_words(&[u64::MAX]) as i64) >> 1;
        // A table that inherits may hold a NULL key.
        let has_heirs =
            |source: &Source| source.table.kind == b'r' && source.table.may_have_parts();
        let is_indexed = source.carries_key
            && !plan.sources.iter().any(has_heirs)
            && matches!(source.key[..], [column] if matches!(
                source.columns[column].shape,
                Shape::Scalar(Scalar::Int2 | Scalar::Int4 | Scalar::Int8)
            ));
        let naming = match plan.sources.iter().any(has_unique_key) {
            true => source.key.clone(),
            false => Vec::from_iter(0..columns.len()),
        };
        // Equal rows must share their locator, since a repair may write or delete either.
        let terms = naming.into_iter().filter_map(|column| {
            let own = &source.columns[column];
            let value = forms.hashable(&identifier(&own.name), &own.shape, &columns[column])?;
            Some(call(
                "hash_array_extended",
                format!("ARRAY[{value}]"),
                seed + column as i64,
            ))
        });
        let is_large = |source: &Source| {
            source
                .table
                .bytes
                .is_some_and(|bytes| source.table.toast_bytes > bytes)
        };
        let is_large = plan.sources.iter().any(is_large);
        let secret = format!("'{:016x}{:016x}'::pg_catalog.uuid", key.0[0], key.0[1]);
        let fields = [secret]
            .into_iter()
            .chain(columns.iter().cloned().map(|form| {
                if is_large {
                    form.hashed().sql
                } else {
                    form.sql
                }
            }));
        Ok(Self {
            source: source.clone(),
            row: record(fields),
            locator: match is_indexed {
                true => columns[source.key[0]].sql.clone(),
                // The shift leaves room to add one.
                false => call("int8shr", xor(&Vec::from_iter(terms)), 1),
            },
            is_indexed,
            seed,
            is_exact: columns.iter().all(|form| form.is_exact),
        })
    }

    /// One whose fetched rows bring nothing but their columns and their hashes.
    pub fn without_extras(mut self) -> Self {
        self.source.extras.clear();
        self
    }

    pub fn source(&self) -> &Source {
        &self.source
    }

    /// The hash `h` of each row, after some other columns.
    fn rows(&self, others: &str) -> String {
        format!(
            "SELECT {others}{} h {}",
            bits(&sha256(&self.row)),
            from_where(&self.source, None)
        )
    }

    /// A row's bucket, of a power of two.
    fn bucket(&self, buckets: usize) -> String {
        let mixed = match self.is_indexed {
            true => call("hashint8extended", &self.locator, self.seed),
            false => self.locator.clone(),
        };
        call("int8and", mixed, buckets - 1) + "::int"
    }

    /// Like each of the next two, it gives the count of rows, the sums of their hashes' halves, and a `bytea`.
    pub fn totals(&self) -> String {
        let sums = sums(&self.rows(""));
        format!("SELECT {TOTALS},''::pg_catalog.bytea FROM (SELECT {sums}) s")
    }

    /// The bytes are the digest of each bucket, in four.
    pub fn buckets(&self, buckets: usize) -> String {
        let sums = sums(&self.rows(&format!("{} g,", self.bucket(buckets))));
        let digest = call("div", "a", 1u64 << DIGEST_SHIFT);
        let digest = format!("pg_catalog.substr(pg_catalog.int8send({digest}::bigint),5)");
        format!(
            "SELECT {TOTALS},{}",
            each_group(&digest, 4, &format!("SELECT g,{sums} GROUP BY g"))
        )
    }

    /// The bytes are those of each counter of an estimator that some row reaches: the counter's
    /// column, the lowest bit that is set in its rows' level words, and the sum of their weights.
    pub fn counters(&self, columns: usize) -> String {
        let level = call(
            "int4or",
            "pg_catalog.bitshiftleft(h,98)::bit(30)::int",
            1 << 29,
        );
        let level = call("int4and", &level, format!("pg_catalog.int4um({level})"));
        let column = call("int4mod", "h::bit(16)::int", columns);
        let rows = format!(
            "SELECT {level} l,{column} c,h FROM ({} OFFSET 0) q",
            self.rows("")
        );
        let counter = joined([
            "pg_catalog.int2send(c::smallint)".to_owned(),
            "pg_catalog.int4send(l)".to_owned(),
            format!(
                "pg_catalog.int4send({}::int)",
                call("numeric_mod", "a", i32::MAX)
            ),
        ]);
        format!(
            "SELECT {TOTALS},COALESCE(pg_catalog.string_agg({counter},''),'') FROM (SELECT l,c,{} GROUP BY l,c) s",
            sums(&rows)
        )
    }

    /// One `bytea` with the cells of the rows in some buckets, which have a bit each in `chosen`.
    pub fn cells(&self, chosen: &[u8], layout: &Layout, weights: Weights) -> String {
        let is_chosen = call("get_bit", bytea(chosen), self.bucket(8 * chosen.len()));
        let hash = match weights {
            Weights::Quick => call(
                "hash_array_extended",
                format!("ARRAY[{}]", self.row),
                self.seed,
            ),
            Weights::Sure => format!("{}::bit(64)::bigint", bits(&sha256(&self.row))),
        };
        let halves = format!(
            "SELECT {} x,{} y,w FROM (SELECT {} k,{} w {} OFFSET 0) q",
            call("int8and", "k", u32::MAX),
            call("int8shr", "k", 32),
            self.locator,
            call("int8shr", hash, 33),
            from_where(&self.source, Some(format!("{is_chosen} {EQ} 1")))
        );
        let position = |(part, [of_x, of_y, offset]): (usize, [i64; 3])| {
            let modulo = |sum| call("int8mod", sum, Layout::MODULUS);
            let mixed = modulo(call(
                "int8pl",
                call("int8mul", "x", of_x),
                call("int8mul", "y", of_y),
            ));
            let squared = modulo(call("int8mul", &mixed, call("int8pl", &mixed, offset)));
            let cell = call(
                "int8mod",
                format!("pg_catalog.int8abs({squared})"),
                layout.part,
            );
            call("int8pl", cell, part * layout.part)
        };
        let positions =
            Vec::from_iter(layout.factors.into_iter().enumerate().map(position)).join(",");
        let groups = format!(
            "SELECT g,pg_catalog.sum(w) w,pg_catalog.sum({}) x,pg_catalog.sum({}) y \
             FROM (SELECT pg_catalog.unnest(ARRAY[{positions}])::int g,w,x,y FROM ({halves} OFFSET 0) p OFFSET 0) r GROUP BY g",
            call("int8mul", "w", "x"),
            call("int8mul", "w", "y")
        );
        let sent = |sum| {
            let rest = call("numeric_mod", sum, PRIME);
            format!("pg_catalog.int8send({rest}::bigint)")
        };
        format!(
            "SELECT {}",
            each_group(&joined(["w", "x", "y"].map(sent)), 24, &groups)
        )
    }

    /// The queries for the rows that have these locators. Each row ends in one more field: its hash,
    /// and then the number of its copies where that need not be 1.
    pub fn fetch(&self, locators: &[i64]) -> Vec<String> {
        let literals = Vec::from_iter(locators.iter().map(i64::to_string));
        let conditions = match self.is_indexed {
            true => key_conditions(&self.source, &literals),
            // A binary search among each locator and the number after it. Unlike a join, it costs the
            // same whatever the planner expects.
            false => {
                let edges = format!(
                    "(SELECT pg_catalog.array_agg(e ORDER BY e) FROM (SELECT pg_catalog.unnest(ARRAY[k,pg_catalog.int8pl(k,1)]) e \
                     FROM pg_catalog.unnest({}) k) s)",
                    array(&literals, "int8")
                );
                vec![format!(
                    "{} {EQ} 1",
                    call("int4and", call("width_bucket", &self.locator, edges), 1)
                )]
            }
        };
        let fields = Row::fields(&self.source);
        let list = select_list(&self.source) + if fields > 0 { "," } else { "" };
        let names = String::from_iter((0..fields).map(|field| format!("c{field},")));
        let query = |condition| {
            let rows = format!(
                "SELECT {list}{} {}",
                sha256(&self.row),
                from_where(&self.source, Some(condition))
            );
            match has_unique_key(&self.source) {
                true => rows,
                false => format!(
                    "SELECT DISTINCT ON (h) {names}{} FROM ({rows}) r ({names}h)",
                    call(
                        "byteacat",
                        "h",
                        "pg_catalog.int8send(pg_catalog.count(*) OVER (PARTITION BY h))"
                    )
                ),
            }
        };
        conditions.into_iter().map(query).collect()
    }
}

fn joined(parts: [String; 3]) -> String {
    let [first, second, third] = parts;
    call("byteacat", call("byteacat", first, second), third)
}

/// What ends a query with `width` bytes for each group `g` from 0 on, up to the last that has rows. One
/// without any gets zeros.
fn each_group(bytes: &str, width: usize, groups: &str) -> String {
    let skipped = call(
        "int4mi",
        "g",
        "pg_catalog.int4pl(pg_catalog.lag(g,1,-1) OVER (ORDER BY g),1)",
    );
    let zeros = format!(
        "pg_catalog.decode(pg_catalog.repeat('{}',skipped),'hex')",
        "00".repeat(width)
    );
    format!(
        "COALESCE(pg_catalog.string_agg({},'' ORDER BY g),'') FROM (SELECT *,{skipped} skipped FROM ({groups}) s) s",
        call("byteacat", zeros, bytes)
    )
}
