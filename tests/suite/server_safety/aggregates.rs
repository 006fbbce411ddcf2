//! Every aggregate, in every way that the executor can drive one.

use super::catalog;
use super::{database, harmless, usual};
use crate::fixtures::{PARALLEL, assert_all};

/// Settings, a query, and a plain query with the same rows. `@` is the call.
const WAYS: [(&str, &str, &str); 9] = [
    (
        "",
        "select @ over (order by n) from few",
        "select (select @ from few where n <= o.n) from few o",
    ),
    (
        "",
        "select @ over (order by n rows between 3 preceding and 2 preceding) from few",
        "select (select @ from few where n between o.n - 3 and o.n - 2) from few o",
    ),
    (
        "",
        "select @ over w, @ over w from few window w as (partition by part)",
        "select a, a from few o, lateral (select @ from few where part = o.part) as each (a)",
    ),
    (
        "set local enable_hashagg = off",
        "select @ from few group by rollup (part, n)",
        "select @ from few group by n union all select @ from few group by part union all select @ from few",
    ),
    (
        "set local enable_sort = off",
        "select @ from few group by grouping sets (part, n, ())",
        "select @ from few group by n union all select @ from few group by part union all select @ from few",
    ),
    (
        "",
        "select @, @ filter (where n > 0), @ filter (where n > 9), @ from few having @ is not null",
        "select a, a, (select @ from few where false), a from (select @ from few) as whole (a)",
    ),
    (
        "set local enable_sort = off; set local work_mem = 64",
        "select @ from many group by n % 20",
        "select (select @ from many where n % 20 = part) from generate_series(0, 19) part",
    ),
    (
        "set local enable_partitionwise_aggregate = on",
        "select @ from parts group by n % 2",
        "select @ from few group by n % 2",
    ),
    (
        "parallel",
        "select @ from parts where n <> 4",
        "select @ from generate_series(1, 5) n where n <> 4",
    ),
];

#[test]
fn every_plan_gives_what_a_plain_one_does() {
    let database = database();
    database.run(
        "create table few as select n, n % 2 as part from generate_series(1, 5) n;
         create table many as select n from generate_series(1, 60) n;
         create table parts (n int) partition by range (n);
         create table low partition of parts for values from (1) to (3);
         create table high partition of parts for values from (3) to (9);
         create table vacant partition of parts default;
         insert into parts select n from few; analyze few, many, parts",
    );
    let parallel = PARALLEL
        .map(|setting| format!("set local {setting}"))
        .join(";");
    let mut outcomes = Vec::new();
    for function in catalog::distinct_functions(&database) {
        if !function.is_aggregate {
            continue;
        }
        // An aggregate whose arguments name no column belongs to no query in particular.
        let mut arguments = usual::arguments(&function);
        arguments[0] = format!("case when n > 0 then {} end", arguments[0]);
        let call = function.call(&arguments);
        let rows = |settings: &str, query: &str| {
            let query = query.replace('@', &call);
            database.try_rows(&format!(
                "{settings}; select md5(r::text) from ({query}) r order by 1"
            ))
        };
        for (settings, query, plain) in WAYS {
            let settings = settings.replace("parallel", &parallel);
            let outcome = match rows(&settings, query) {
                // Its final function gives the state away, so the server keeps it out of windows.
                Err(refusal) if function.name == "_party_agg" => harmless::<()>(Err(refusal)),
                Err(refusal) => Err(refusal.to_string()),
                Ok(found) if found == rows("", plain).unwrap() => Ok(()),
                Ok(_) => Err("the rows differ".to_owned()),
            };
            outcomes.push((format!("{}: {query}", function.name), outcome));
        }
    }
    assert_all(outcomes);
}
