//! A call of every function and subcommand that takes a table. [`super::world`] has the tables, and
//! [`super::trial`] fills in the braces.

use std::collections::BTreeSet;

use sketchdiff_testkit::{Database, command, stage};

/// What a role may do with a table. Each takes in those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    Nothing,
    /// Read and write all but the secret rows and columns.
    Part,
    Whole,
    Owner,
}

pub struct Call {
    /// A query, or command lines that `&&` joins. `psql` runs what the line before it printed.
    pub text: &'static str,
    pub needs: Access,
    /// The rows, sorted; or the exit status and the number of lines, with `*` for any number.
    pub answer: &'static str,
    /// The answer of a call that reports a missing privilege without failing.
    pub if_denied: Option<&'static str>,
    pub writes: bool,
}

const fn call(text: &'static str, answer: &'static str) -> Call {
    Call {
        text,
        needs: Access::Part,
        answer,
        if_denied: None,
        writes: false,
    }
}

impl Call {
    const fn needs(self, needs: Access) -> Self {
        Self { needs, ..self }
    }

    const fn if_denied(self, answer: &'static str) -> Self {
        let if_denied = Some(answer);
        Self { if_denied, ..self }
    }

    const fn writes(mut self) -> Self {
        self.writes = true;
        self
    }

    pub fn is_query(&self) -> bool {
        self.text.starts_with("select")
    }

    pub fn reads_right(&self) -> bool {
        let marks = ["{other}", "{others}", "{right}", "{sharded"];
        marks.iter().any(|mark| self.text.contains(mark))
    }
}

const CHANGES: &str = "changed changed left_only right_only";

#[rustfmt::skip]
pub const CALLS: &[Call] = &[
    call("select change from sketchdiff.diff({t}, {other}, {open})", CHANGES),
    call("select change from sketchdiff.diff({t}, {other}, {open}, tracked => true)", CHANGES),
    call("select change from sketchdiff.diff({t}, {other}, {open}, key_columns => array[{mood}, {id}], \
          row_filter => {filter}, tolerance => 0.5)", CHANGES),
    call("select sketchdiff.equal({t}, {other}, {open})", "f"),
    call("select sketchdiff.equal({t}, {other}, {open}, row_filter => {alike}, method => 'digest')", "t"),
    call("select low, high from sketchdiff.estimate({t}, {other}, {open}, row_filter => {alike}, \
          method => 'adversarial', max_difference => 8)", "0|0"),
    call("select status, left_only, right_only, changed from sketchdiff.diff_database({others}, {open})",
         "different|1|1|2").if_denied("error|NULL|NULL|NULL"),
    call("select estimate is null from sketchdiff.estimate_database({others}, {open})", "f").if_denied("t"),
    call("select * from sketchdiff.reconcile({t}, {other}, {open})", "1|2|1").writes(),
    call("select * from sketchdiff.reconcile({t}, {other}, {open}, triggers => 'skip', tracked => true)",
         "1|2|1").needs(Access::Owner).writes(),

    call("select removed, added from sketchdiff.diff_sets({t}, {tags}, {other})", "[61]|[62]"),
    call("select removed, added from sketchdiff.diff_sets({t}, {peer}, {other}, group_column => {mood})", "[7]|[3]"),
    call("select removed, added from sketchdiff.diff_sets({t}, {tags}, {other}, return_columns => array[{id}], counts => true)", "1|1"),
    call("select removed, added from sketchdiff.diff_sets_sketch({t}, {tags}, {set_sketch})", "[61]|[62]"),
    call("select * from sketchdiff.reconcile_sets({t}, {tags}, {other})", "0|1|0").writes(),
    call("select distinct true from sketchdiff.diff_graph({t}, {other}, source_column => {id}, target_column => {peer})", "t"),
    call("select distinct true from sketchdiff.diff_forest({t}, {other}, id_column => {id}, parent_column => {parent})", "t"),
    call("select true from sketchdiff.match_forest({t}, {other}, id_column => {id}, parent_column => {parent})", "t t t t t t"),
    call("select true from sketchdiff.graph_fingerprint({t}, {id}, {peer})", "t"),
    call("select true from sketchdiff.forest_fingerprint({t}, {id}, {parent})", "t"),
    call("select pg_catalog.count(*) from sketchdiff.diff_graph_sketch({t}, sketchdiff.graph_sketch({t}, 2, {id}, {peer}), {id}, {peer})", "0"),
    call("select pg_catalog.count(*) from sketchdiff.diff_forest_sketch({t}, sketchdiff.forest_sketch({t}, 2, {id}, {parent}), {id}, {parent})", "0"),
    call("select pg_catalog.count(*) from sketchdiff.match_forest_sketch({t}, sketchdiff.forest_sketch({t}, 2, {id}, {parent}), {id}, {parent})", "6"),
    call("select * from sketchdiff.far_points({t}, {point}, 0.01, 5, {other})", "{700,0}"),
    call("select change from sketchdiff.align_points({t}, {point}, 2, {other})", "left_only right_only"),
    call("select change from sketchdiff.align_points_sketch({t}, {point}, {robust_iblt})", "left_only right_only"),

    call("select true from sketchdiff.untrack({t})", "t").needs(Access::Owner),
    call("select true from sketchdiff.track({t})", "t").needs(Access::Owner),
    call("select true from sketchdiff._tracked_forget({oid})", "t").needs(Access::Owner),
    call("select true from sketchdiff._tracked_build({oid})", "t").needs(Access::Owner),
    call("select true from sketchdiff._track_member({t}, {t}, '{10,0,false}')", "t").needs(Access::Owner),
    call("select sketchdiff.verify_tracking({t})", "t").needs(Access::Whole),
    call("select true from sketchdiff._tracked_scan({oid}, false, {totals})", "t").needs(Access::Whole),
    call("select status, row_count, header is null from sketchdiff._tracked_status({oid}, false)", "current|6|f")
        .needs(Access::Whole).if_denied("unreadable|NULL|t"),
    call("select status from sketchdiff._tracked_private({oid}, false)", "none").needs(Access::Whole).if_denied("unreadable"),
    call("select status from sketchdiff.private_status({t})", "none").needs(Access::Whole).if_denied("unreadable"),
    call("select status, row_count from sketchdiff.tracked_tables", "current|6")
        .needs(Access::Whole).if_denied("unreadable|NULL"),

    call("select change from sketchdiff.diff({sharded}, {t}, {open}, key_columns => array[{id}], row_filter => {filter})", CHANGES),
    call("select on_shards from sketchdiff._shard_open(1, {sharded_oid}, array[{id}, {mood}], {filter}) \
          where sketchdiff.equal({t}, {t}, {open}) and sketchdiff.equal({sharded}, {sharded}, {open})", "t"),

    // These tell only what the catalog tells everyone.
    call("select pg_catalog.count(*) from sketchdiff.diff_schema({server}, array[{schema}], array['column'])", "0").needs(Access::Nothing),
    call("select sketchdiff._tracked_settings({oid})", "{10,0,false}").needs(Access::Nothing),
    call("select true from sketchdiff._tracked_members({oid})", "t").needs(Access::Nothing),
    call("select server is null from sketchdiff._shard_leaves({sharded_oid})", "f").needs(Access::Nothing),
    call("select true from sketchdiff._shard_obstacle({sharded_oid})", "t").needs(Access::Nothing),
    call("select true from sketchdiff._shard_collations({sharded_oid})", "t").needs(Access::Nothing),
    call("select true from sketchdiff._shard_restrictions(1, {sharded_oid})", "t").needs(Access::Nothing),
    call("select is_sharded from sketchdiff._shard_describe(1, {sharded_oid})", "t").needs(Access::Nothing),

    call("diff {left} {right} -t {t} {open} --format=jsonl", "1|4"),
    call("diff {left} {right} -n {schema} {open} --format=csv --tracked -j2 --limit=0", "1|*"),
    call("diff {left} {right} -t {t} {open} --format=jsonl --key {id} --where {filter} --recheck=0.05", "1|4"),
    call("diff {left} {right} -t {t} {open} --format=jsonl --hashing=server", "1|4"),
    call("verify {left} {right} -t {t} {open} --format=jsonl --only=rows,column", "1|1"),
    call("equal {left} {right} -t {t} {open} --where {alike}", "0|*"),
    call("estimate {left} {right} -t {t} {open}", "1|*"),
    call("snapshot {left} -t {t} {open} --capacity=20 -o {file} && diff {file} {right} --format=jsonl", "1|4"),
    call("sync {right} {left} -t {t} {open} --apply", "0|0").writes(),
    call("sync {right} {left} -t {t} {open} --apply --hashing=server", "0|0").writes(),
    call("sync {right} {left} -t {t} {open} && psql", "0|0").writes(),
    call("diff-sets {left} {right} -t {t} -s {tags} --format=jsonl", "1|1"),
    call("diff-sets-sketch {left} {set_sketch} -t {t} -s {tags} --format=jsonl", "1|1"),
    call("sync-sets {right} {left} -t {t} -s {tags} --apply", "0|*").writes(),
    call("diff-graph {left} {right} -t {t} --source-column {id} --target-column {peer}", "1|*"),
    call("diff-forest {left} {right} -t {t} --id-column {id} --parent-column {parent}", "1|*"),
    call("match-forest {left} {right} -t {t} --id-column {id} --parent-column {parent} --format=jsonl", "1|6"),
    call("graph-fingerprint {left} -t {t} --source-column {id} --target-column {peer}", "0|1"),
    call("forest-fingerprint {left} -t {t} --id-column {id} --parent-column {parent}", "0|1"),
    call("graph-sketch {left} -t {t} --source-column {id} --target-column {peer} --max-difference=2", "0|1"),
    call("forest-sketch {left} -t {t} --id-column {id} --parent-column {parent} --max-difference=2", "0|1"),
    call("diff-graph-sketch {left} {graph_sketch} -t {t} --source-column {id} --target-column {peer}", "1|*"),
    call("diff-forest-sketch {left} {forest_sketch} -t {t} --id-column {id} --parent-column {parent}", "1|*"),
    call("match-forest-sketch {left} {forest_sketch} -t {t} --id-column {id} --parent-column {parent} --format=jsonl", "1|6"),
    call("far-points {left} {right} -t {t} -p {point} --near=0.01 --far=5 --format=jsonl", "1|1"),
    call("align-points {left} {right} -t {t} -p {point} --outliers=2 --format=jsonl", "1|2"),
    call("align-points-sketch {left} {robust_iblt} -t {t} -p {point} --format=jsonl", "1|2"),
];

#[test]
fn every_function_that_takes_a_table_or_a_remote_is_called() {
    // A function under its arguments of an earlier version runs the same code.
    let functions = Database::with_extension().lines(
        "select regexp_replace(proname, '^_(.*)_0_1$', '\\1') from pg_proc where pronamespace = 'sketchdiff'::regnamespace
         and (proargtypes::oid[] && '{regclass,oid}'::regtype[]::oid[] or 'remote' = any (proargnames))",
    );
    assert!(functions.len() > 20);
    let is_called = |name: &&String| {
        let call = format!("sketchdiff.{name}(");
        CALLS.iter().any(|one| one.text.contains(&call))
    };
    let missing: Vec<_> = functions.iter().filter(|name| !is_called(name)).collect();
    assert_eq!(missing, [""; 0]);
}

#[test]
fn every_subcommand_is_called() {
    fn first_word(line: &str) -> &str {
        line.split(' ').next().unwrap_or_default()
    }
    let help = command::succeed(stage::sketchdiff().arg("--help"));
    let listing = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let listed: BTreeSet<_> = (listing.map_while(|line| line.strip_prefix("  ")))
        .map(first_word)
        .filter(|word| !["", "completions", "help", "man-pages"].contains(word))
        .collect();
    let commands = CALLS.iter().filter(|call| !call.is_query());
    assert_eq!(listed, commands.map(|call| first_word(call.text)).collect());
}
