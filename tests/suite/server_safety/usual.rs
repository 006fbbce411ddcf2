//! Arguments with which each function succeeds.

use sketchdiff_testkit::Session;

use super::catalog::{self, Argument, Function};
use super::file;

/// These have nothing to work on without another server, which `crate::shards` and `crate::verify` give them.
const NEED_SERVERS: [&str; 4] = ["_shard_send", "_shard_sum", "_shard_page", "diff_schema"];

/// The goals of a scan, in hex: a table of 8 cells a part, totals, an estimator and a digest.
pub const GOALS: [&str; 4] = [
    "0108000000000000000000000000000000ffffffffffffffff",
    "00",
    "02",
    "03",
];

/// The spec of a scan of so many columns, under a key of zeros.
pub fn scan_spec(columns: u16, goal: &str) -> String {
    let (key, columns) = ("00".repeat(16), hex::encode(columns.to_le_bytes()));
    format!(r"'\x01{key}{columns}000000{goal}'::bytea")
}

/// The spec of a left party with 256 MB, whose `parameters` are in hex.
pub fn party_spec(kind: &str, parameters: &str) -> String {
    let (key, length, kind) = ("00".repeat(16), kind.len(), hex::encode(kind));
    format!(r"'\x0100{key}0000001000000000{length:02x}{kind}{parameters}'::bytea")
}

pub fn sets_spec() -> String {
    party_spec("sets", "00010000000000000000000000")
}

/// A sketch in one of the forms that [`prepare`] stores.
pub fn sample(type_name: &str, form: &str) -> String {
    format!("(select sketch from {type_name}_samples where form = '{form}')")
}

/// Makes the tables that the arguments name, and a table of samples for each type.
pub fn prepare(session: &Session) {
    session.run(&file("usual.sql"));
    let functions = catalog::functions(session);
    for name in catalog::types(session) {
        let builder = |is_aggregate| {
            let builds = |function: &&Function| match is_aggregate {
                true => function.is_aggregate && function.name != "merge_agg",
                false => function.name.ends_with("_empty"),
            };
            let mut all = functions.iter().filter(builds);
            let found = all.find(|function| function.result == name);
            let found = found.unwrap_or_else(|| panic!("nothing builds a {name}"));
            found.call(&arguments(found))
        };
        let (empty, aggregate) = (builder(false), builder(true));
        session.run(&format!(
            "create table {name}_samples as select 'empty' as form, {empty} as sketch;
             insert into {name}_samples select 'blank', {aggregate} from generate_series(1, 0) n;
             insert into {name}_samples select 'full', {aggregate} from generate_series(1, 3) n;
             insert into {name}_samples select 'negative', {} - {}",
            sample(&name, "empty"),
            sample(&name, "full")
        ));
    }
    session.run(&format!(
        "create table exchange as select private_empty(4, 'columns') as other, private_offer({}) as offer,
             private_empty(4, 'rows', 0, jsonb_build_object('cells', 'weights')) as weighted;
         alter table exchange add answer bytea;
         update exchange set answer = private_answer(other, offer);
         delete from spent_keys",
        sample("private_sketch", "full")
    ));
}

/// What must run earlier in the transaction: a scan is then held under 1, and a party under 2.
pub fn prelude(function: &Function) -> String {
    match &*function.name {
        "_ask" | "_party_ask" | "_party_piece" => format!(
            "select _hold(1, {}, null), _party_start(2, set_byte({}, 1, 1), false);",
            scan_spec(1, GOALS[0]),
            sets_spec()
        ),
        "_party_check" => "select _party_look_up(1, 't', false, null);".to_owned(),
        "_listed_rows" => format!(
            "select _hold_pages(1, {}, 'public', 't', true, '{{id}}');",
            scan_spec(1, GOALS[0])
        ),
        _ => String::new(),
    }
}

/// Whether [`arguments`] make it succeed.
pub fn succeeds(function: &Function) -> bool {
    !function.is_for_the_server() && !NEED_SERVERS.contains(&&*function.name)
}

/// They may use `n`, an integer.
pub fn arguments(function: &Function) -> Vec<String> {
    let each = function.arguments.iter();
    each.map(|argument| match self::argument(function, argument) {
        // Without its type, a literal could choose another overload.
        text if text.starts_with('\'') && text.ends_with('\'') || text == "null" => {
            typed(&text, &argument.type_name)
        }
        text => text,
    })
    .collect()
}

pub fn typed(value: &str, type_name: &str) -> String {
    match type_name {
        "\"any\"" | "anyelement" | "anyarray" | "record" | "internal" => value.into(),
        _ => format!("({value})::{type_name}"),
    }
}

fn argument(function: &Function, argument: &Argument) -> String {
    let (called, type_name) = (&*function.name, &*argument.type_name);
    let is_of = |sketch| function.result == sketch;
    let as_bytes = || format!("{}::bytea", sample(&function.result, "full"));
    match (called, &*argument.name, type_name) {
        (_, _, "internal") => "null",
        (_, "", "cstring") => {
            return format!("{}::text::cstring", sample(&function.result, "full"));
        }
        (_, "", "bytea") if function.result != "internal" => return as_bytes(),
        (_, "", "bytea") => "''",
        ("private_weighted_agg", "template", _) | ("add_weight", "sketch", "private_sketch") => {
            "(select weighted from exchange)"
        }
        ("track", "digest", _) => "true",
        (_, "template", _) => return sample(type_name, "empty"),
        ("private_answer", "sketch", _) => "(select other from exchange)",
        (_, "offer", _) => "(select offer from exchange)",
        (_, "answer", _) => "(select answer from exchange)",

        ("_party_step" | "_party_agg" | "_party_start", "spec", _) => return sets_spec(),
        ("_tracked_scan", "spec", _) => {
            let key = format!("{}{}", "00".repeat(8), hex::encode("tracking"));
            return format!(r"'\x01{key}010000000000'::bytea");
        }
        (_, "spec", _) => return scan_spec(1, GOALS[0]),
        (_, "scan", _) => {
            return format!("(select _scan_agg({}, 1))", scan_spec(1, GOALS[0]));
        }
        ("_party_ask" | "_party_piece", "handle", _) => "'2'",
        (_, "message", _) => {
            let first = format!("_party_start(3, {}, false)", sets_spec());
            return format!("(select substr(m, 1, length(m) - 1) from {first} m)");
        }
        (_, "request", _) => r"'\x0108000000000000000000000000000000'",
        (_, "hashes" | "piece", _) => r"'\x0100000000000000'",
        ("_hold_pages", "schema", _) => "'public'",
        ("_hold_pages" | "_party_look_up", "name", _) => "'t'",
        (_, "row_type", _) => "null::t",
        (_, "query", _) => "'select 1'",
        (_, "plan", _) => "(select _explain('table t'))",
        (_, "settings", _) => "'{10,0,false}'",
        (_, "key_id", _) => "md5('')",

        (_, "left_table" | "relation", _) => return typed("'t'::regclass", type_name),
        (_, "target" | "member", _) => return typed("'followed'::regclass", type_name),
        (_, "right_table", _) => "'u'",
        (_, "schemas", _) => "'{one}'",
        (_, "rename_schemas", _) => r#"'{"one": "two"}'"#,
        (_, "columns" | "key_columns", _) => "'{id}'",
        (_, "set_column", _) => "'s'",
        (_, "point_column", _) => "'p'",
        (_, "source_column", _) => "'source'",
        (_, "target_column", _) => "'target'",
        (_, "id_column", _) => "'id'",
        (_, "parent_column", _) => "'parent_id'",
        (_, "label_column", _) => "'source'",
        ("diff_graph_sketch", "sketch", _) => "graph_sketch('u', 4)",
        ("diff_forest_sketch" | "match_forest_sketch", "sketch", _) => {
            "forest_sketch('u', 4, label_column => 'source')"
        }
        (_, "row_filter", _) if called.ends_with("_sketch") => "'id < 4'",
        (_, "row_filter", _) => "'id > 0'",
        (_, "memory_limit", _) => "'64MB'",
        (_, "method", _) => "'fast'",
        (_, "hashing" | "protocol" | "scheme", _) => "'auto'",
        (_, "metric", _) => "'l2'",
        (_, "triggers", _) => "'fire'",
        (_, "sequences", _) => "'advance'",
        (_, "side", _) => "'rows'",
        (_, "return_columns", _) => "'{id,s}'",
        (_, "shingle_size", _) => "null",
        (_, "unit" | "shingle_unit", _) => "'word'",
        (_, "document", _) => "'one two three four five'",
        (_, "options", _) => "'{}'",
        (_, "near" | "weight", _) => "'1'",
        (_, "far", _) => "'50'",
        ("equal" | "estimate" | "estimate_database", "max_difference", _) => "null",
        (_, "max_difference", _) if is_of("set_sketch") => "'8'",
        (_, "capacity" | "max_difference" | "outliers" | "size", _) => "'4'",
        (_, "seed", _) => "'0'",
        (_, "handle" | "hash" | "copies", _) => "'1'",
        (
            _,
            "remote" | "include_columns" | "exclude_columns" | "group_column" | "tolerance"
            | "time_tolerance" | "column_tolerances" | "error_probability" | "graph" | "ratio"
            | "include_tables" | "exclude_tables" | "rename_tables" | "max_changes" | "kinds",
            _,
        ) => "null",

        (_, _, "boolean") => "false",
        (_, _, "record") => "row(n, true)",
        (_, "type", _) => "null::bigint",
        (_, _, "\"any\"" | "anyarray") if is_of("robust_iblt") => "array[n, 100 * n]",
        (_, _, "\"any\"" | "anyarray") if is_of("set_sketch") || called == "_party_agg" => {
            "array[n, n + 1]"
        }
        (_, "value", "uuid") => "md5(n::text)::uuid",
        (_, "value", _) | (_, _, "\"any\"") => return typed("n", type_name),
        (_, "sketch" | "a" | "b" | "", _) => return sample(type_name, "full"),
        (_, name, _) => panic!("{called} needs a usual value for {name} {type_name}"),
    }
    .into()
}
