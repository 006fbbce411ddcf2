//! `diff_database`, `estimate_database` and `diff_schema`.

use super::estimate::{estimate_columns, method};
use super::session::{hashing, is_set, remote_argument, with_sides};
use crate::pg::call::required;
use crate::pg::rows::Rows;
use crate::pg::{Call, Value, error};
use sketchdiff_compare::database::{
    Discrepancy, Kind, Named, Pairing, Pattern, Scope, Status, TableSettings, interrupts,
    screening_batches,
};
use sketchdiff_compare::diff::{Change, Counts};
use sketchdiff_compare::sql::fold_identifier;
use sketchdiff_compare::{
    Comparison, Error, Estimate, Hashing, Method, Plan, Report, Result, Which,
};
use std::collections::BTreeMap;

export!("diff_schema" => diff_schema, "diff_database" => diff_database, "estimate_database" => estimate_database);

/// Why a table has no answer.
enum Gap {
    Only(Which),
    Failed(Report),
}

type Answer<T> = std::result::Result<T, Gap>;

impl Gap {
    fn report(&self) -> Report {
        match self {
            Self::Only(which) => Report::new("01000", format!("table is on the {which} side only")),
            Self::Failed(report) => report.clone(),
        }
    }
}

fn diff_database(call: &Call) -> Result<Value> {
    let mut rows = Rows::new(call)?;
    let count = |comparison: &mut Comparison, plan: &Plan| comparison.diff(plan)?.count();
    for (name, answer) in each_table(call, Some(Counts::default()), count)? {
        let status = match &answer {
            Ok(counts) => Status::of(*counts),
            Err(Gap::Only(which)) => Status::Only(*which),
            Err(Gap::Failed(_)) => Status::Error,
        };
        let count = |pick: fn(&Counts) -> i64| answer.as_ref().ok().map(pick).map(Value::bigint);
        rows.push(|| {
            let detail = answer.as_ref().err().map(|gap| gap.report().message);
            Ok([
                Value::text(&name),
                Value::text(status.name()),
                count(|counts| counts.left_only).into(),
                count(|counts| counts.right_only).into(),
                count(|counts| counts.changed).into(),
                detail.map(Value::text).into(),
            ])
        })?;
    }
    Ok(Value::NULL)
}

fn estimate_database(call: &Call) -> Result<Value> {
    remote_argument(call, 0);
    let mut rows = Rows::new(call)?;
    let method = method(call, call.float(11))?;
    let same = (method == Method::Fast).then_some(Estimate::SAME);
    let estimate = |comparison: &mut Comparison, plan: &Plan| comparison.estimate(plan, &method);
    for (name, answer) in each_table(call, same, estimate)? {
        if let Err(gap) = &answer {
            let report = gap.report();
            let message = format!("no estimate for {name}: {}", report.message);
            error::warn(Report { message, ..report }.into());
        }
        rows.push(|| {
            let [estimate, low, high, jaccard] = answer.map_or([Value::NULL; 4], estimate_columns);
            Ok([Value::text(&name), estimate, low, high, jaccard])
        })?;
    }
    Ok(Value::NULL)
}

/// Its declaration has a `SET search_path`, which undoes the survey's.
fn diff_schema(call: &Call) -> Result<Value> {
    let remote = required(remote_argument(call, 0), "remote")?;
    let (mut rows, mut scope) = (Rows::new(call)?, Scope::default());
    scope.schemas = schemas(call)?.unwrap_or_default();
    let mut kinds = call.texts(2, "kinds")?.map_or_else(
        || Ok(Kind::usual()),
        |words| words.iter().map(|word| word.parse()).collect(),
    )?;
    kinds.remove(&Kind::Rows);
    if kinds.is_empty() {
        return Err(Error::Argument(
            "kinds must name one other than rows".to_owned(),
        ));
    }
    let survey = with_sides(Some(&remote), Hashing::Server, |comparison| {
        unlocking(|| comparison.survey(&scope, &[], &kinds))
    })?;
    if survey.objects == 0
        && !scope.schemas.is_empty()
        && kinds.contains(&Kind::Schema)
        && survey.unchecked.is_empty()
    {
        return Err(Report::new("3F000", "no schema on either side is among those named").into());
    }
    // The caller needs it, and the other side does not.
    let is_link = |one: &Discrepancy| {
        (one.kind, &*one.name, one.change) == (Kind::Extension, "dblink", Change::LeftOnly)
    };
    let found = (survey.discrepancies.into_iter().filter(|one| !is_link(one)))
        .map(|one| (one.kind, one.name, one.change.name(), one.sides));
    let unchecked = survey.unchecked.into_iter().map(|one| {
        let message = format!(
            "not checked: {} {}: {}",
            one.kind.name(),
            one.name,
            one.reason.message
        );
        error::warn(
            Report {
                message,
                ..one.reason
            }
            .into(),
        );
        (one.kind, one.name, "not_checked", [None, None])
    });
    for (kind, name, change, sides) in found.chain(unchecked) {
        rows.push(|| {
            let [left, right] = sides.map(|side| side.map(Value::text).into());
            Ok([
                Value::text(kind.name()),
                Value::text(&name),
                Value::text(change),
                left,
                right,
            ])
        })?;
    }
    Ok(Value::NULL)
}

/// Reads `schemas`.
fn schemas(call: &Call) -> Result<Option<Vec<Pattern>>> {
    match call.texts(1, "schemas")? {
        Some(names) if names.is_empty() => {
            Err(Error::Argument("schemas must not be empty".to_owned()))
        }
        names => Ok(names.map(|names| {
            names
                .iter()
                .map(|name| Pattern::schemas_or_named(name))
                .collect()
        })),
    }
}

/// What `compare` says of each table, or `same` where that is given and the sums agree.
fn each_table<T: Copy>(
    call: &Call,
    same: Option<T>,
    compare: impl Fn(&mut Comparison, &Plan) -> Result<T>,
) -> Result<Vec<(String, Answer<T>)>> {
    let remote = remote_argument(call, 0);
    let scope = scope(call, remote.is_some())?;
    with_sides(remote.as_deref(), hashing(call)?, |comparison| {
        let mut pairs = unlocking(|| comparison.pair_tables(&scope))?;
        for pair in pairs.iter_mut().filter(|_| remote.is_none()) {
            let oids = |plan: &Plan| plan.sources.each_ref().map(|source| source.table.oid);
            if pair
                .plan()
                .map(oids)
                .is_some_and(|[left, right]| left == right)
            {
                let reason = "table has no other name to be compared with";
                pair.pairing = Pairing::Failed(Report::new("22023", reason));
            }
        }
        let omissions = unlocking(|| comparison.omissions(&scope, &pairs))?;
        if !omissions.is_empty() {
            error::notice(&Report::new("00000", omissions.to_string()));
        }
        let mut known = vec![None; pairs.len()];
        for batch in screening_batches(&pairs).iter().filter(|_| same.is_some()) {
            for (place, _) in unlocking(|| comparison.screen(&pairs, batch))? {
                known[place] = same;
            }
        }
        let each = pairs.into_iter().zip(known).map(|(pair, known)| {
            let answer = match (pair.pairing, known) {
                (_, Some(same)) => Ok(same),
                (Pairing::Only(which), _) => Err(Gap::Only(which)),
                (Pairing::Failed(report), _) => Err(Gap::Failed(report)),
                (Pairing::Planned(plan), _) => {
                    let answer = match unlocking(|| compare(comparison, &plan)) {
                        Err(error) if interrupts(&error) => return Err(error),
                        answer => answer.map_err(|error| Gap::Failed(error.report())),
                    };
                    comparison.reset()?;
                    answer
                }
            };
            Ok((pair.name, answer))
        });
        each.collect()
    })
}

/// Runs `work` in a subtransaction that is always rolled back, which lets go of its locks. Those of
/// a few thousand tables would fill the server's lock table.
fn unlocking<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let mut result = None;
    let rolled_back = error::attempt(|| {
        result = Some(work()?);
        Err(Error::Cancelled)
    });
    result.map_or(rolled_back, Ok)
}

fn scope(call: &Call, is_remote: bool) -> Result<Scope> {
    let patterns = |index, name| -> Result<Vec<Pattern>> {
        let texts = call.texts(index, name)?.unwrap_or_default();
        texts.iter().map(|text| Pattern::tables(text)).collect()
    };
    let mut scope = Scope::default();
    scope.choice.visible_rows = is_set(call, c"visible_rows");
    scope.include = patterns(2, "include_tables")?;
    scope.exclude = patterns(3, "exclude_tables")?;
    scope.choice.exclude_where_present = call.texts(4, "exclude_columns")?.unwrap_or_default();
    let renamed = renames(call, 5, "rename_schemas")?.into_iter();
    scope.renamed_schemas = (renamed.map(<[String; 2]>::from))
        .map(|names| names.map(|name| fold_identifier(&name)))
        .collect();
    for (left, right) in renames(call, 6, "rename_tables")? {
        let right = Some(right);
        (scope.settings).push(TableSettings::new(Named { left, right }));
    }
    scope.schemas = match schemas(call)? {
        Some(patterns) => patterns,
        None if is_remote => Vec::new(),
        None => (scope.renamed_schemas.iter())
            .map(|[old, _]| Pattern::schema_named(old))
            .collect(),
    };
    if !is_remote && scope.renamed_schemas.is_empty() {
        return Err(Error::Argument(
            "give remote, rename_schemas or both to compare with".to_owned(),
        ));
    }
    Ok(scope)
}

fn renames(call: &Call, index: usize, name: &str) -> Result<BTreeMap<String, String>> {
    let parsed = call.jsonb(index).map(|json| serde_json::from_slice(&json));
    parsed.unwrap_or(Ok(BTreeMap::new())).map_err(|_| {
        Error::Argument(format!(
            "{name} must be an object of strings, as in {{\"old\": \"new\"}}"
        ))
    })
}
