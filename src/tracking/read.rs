//! Reading a tracked sketch, for a comparison, the status view and the check against a scan.

use super::facts::{self, Facts};
use super::rows::Rows;
use super::{add_up, private, secrets, store};
use crate::pg::call::required;
use crate::pg::heap::{Lock, Relation, Sight};
use crate::pg::memory::Context;
use crate::pg::rows::record;
use crate::pg::store::Store;
use crate::pg::transaction;
use crate::pg::{Call, Value, error, trigger};
use sketchdiff_compare::scan::{Goal, Spec};
use sketchdiff_compare::sql::literal;
use sketchdiff_compare::tracked::{PrivateSum, Record, Secrets, Sums};
use sketchdiff_compare::{Error, Report, Result};

export! {
    "tracked_status" => status,
    "tracked_scan" => scan,
    "verify_tracking" => verify,
}

/// Leaves any private sketch unopened, which spares adding the changes to it.
pub const SEALED: Secrets = &|_| Ok(None);

/// Why a sketch cannot be used.
pub enum Obstacle {
    Unreadable,
    /// With the name of the table, which may be a partition.
    Untracked(String),
    Stale(String, String),
    /// It will serve later, with nothing done.
    Unavailable(String, &'static str),
}

impl Obstacle {
    pub fn status(&self) -> &'static str {
        match self {
            Self::Unreadable => "unreadable",
            Self::Untracked(_) | Self::Stale(..) => "stale",
            Self::Unavailable(..) => "unavailable",
        }
    }

    pub fn report(&self, target: &Facts) -> Report {
        let name = &target.name;
        let track = format!("SELECT sketchdiff.track({})", literal(name));
        let unfit = |message: String| Report::new("55000", message);
        let stale = |reason: &str| {
            unfit(format!("the tracked sketch of {name} is stale: {reason}"))
                .hint(format!("Rebuild it with {track}."))
        };
        match self {
            Self::Unreadable => Report::new(
                "42501",
                format!(
                    "the sketch of {name} is only for roles that may read all its rows and columns"
                ),
            ),
            Self::Untracked(_) if !target.marked => {
                unfit(format!("table {name} is not tracked")).hint(format!("Start with {track}."))
            }
            Self::Untracked(member) => stale(&format!("{member} is not tracked")),
            Self::Stale(member, reason) if member == name => stale(reason),
            Self::Stale(member, reason) => stale(&format!("in {member}, {reason}")),
            Self::Unavailable(member, reason) => unfit(format!(
                "the tracked sketch of {member} cannot be used {reason}"
            )),
        }
    }
}

/// The sum over a table's members, and how many changes were pending in them.
type Reading = std::result::Result<(Sums, i64), Obstacle>;

/// The members of the table in the first argument. The second, if there is one, says ONLY.
pub fn members(call: &Call) -> Result<Vec<Facts>> {
    let table = required(call.oid(0), "target")?;
    let members = facts::members(table, call.boolean(1).unwrap_or(false))?;
    match members.is_empty() {
        true => Err(Error::NoTable(format!("with OID {}", table.to_u32()))),
        false => Ok(members),
    }
}

/// As in a scan, the right to read a table is the right to read its partitions.
pub fn read(members: &[Facts], secrets: Secrets) -> Result<Reading> {
    if !members[0].readable {
        return Ok(Err(Obstacle::Unreadable));
    }
    let store = store(Lock::Read)?;
    let mut total: Option<(Sums, i64)> = None;
    for member in members {
        let unavailable = |reason| Ok(Err(Obstacle::Unavailable(member.name.clone(), reason)));
        if member.leaving {
            return unavailable("while it is being detached");
        } else if member.partitioned {
            continue;
        }
        let (sums, pending) = match read_member(&store, member, secrets)? {
            Ok(found) => found,
            obstacle => return Ok(obstacle),
        };
        let Some((total, all_pending)) = &mut total else {
            total = Some((sums, pending));
            continue;
        };
        *all_pending += pending;
        if !total.merge(&sums)? {
            let reason = "the settings or the columns differ from the others'".to_owned();
            return Ok(Err(Obstacle::Stale(member.name.clone(), reason)));
        }
    }
    let name = members[0].name.clone();
    Ok(total.ok_or(Obstacle::Unavailable(name, "until it has a partition")))
}

fn read_member(store: &Store, member: &Facts, secrets: Secrets) -> Result<Reading> {
    let name = || member.name.clone();
    let stale = |reason: &str| Obstacle::Stale(name(), reason.to_owned());
    if !member.marked {
        return Ok(Err(Obstacle::Untracked(name())));
    } else if !member.followed {
        return Ok(Err(stale("its triggers were disabled or replaced")));
    } else if !member.logged {
        return Ok(Err(stale("it is unlogged")));
    } else if trigger::are_pending(member.oid) {
        let reason = "while its triggers are yet to fire";
        return Ok(Err(Obstacle::Unavailable(name(), reason)));
    }
    let (fixed, mut built_here) = (transaction::snapshot_is_fixed(), false);
    let ledger = add_up(store, member.oid, Sight::Statement, secrets, |row, _| {
        built_here |= fixed && row.is_own() && Record::is_base(row.bytes());
    })?;
    // Such a base holds rows that were committed after the snapshot was taken.
    if built_here {
        let reason = "until the transaction that built it has ended";
        return Ok(Err(Obstacle::Unavailable(name(), reason)));
    }
    let Some(ledger) = ledger else {
        return Ok(Err(stale("it has not been built")));
    };
    let pending = ledger.pending();
    let sums = ledger.into_sums(&member.catalog);
    Ok(sums.map(|sums| (sums, pending)).map_err(|why| stale(&why)))
}

/// Gives `status`, `detail`, `hint`, `header`, `row_count` and `pending`.
fn status(call: &Call) -> Result<Value> {
    let members = members(call)?;
    let none = Value::NULL;
    let columns = match read(&members, SEALED)? {
        Ok((sums, pending)) => {
            let header = Value::bytes(&sums.header().to_bytes());
            let [rows, pending] = [sums.rows(), pending].map(Value::bigint);
            [Value::text("current"), none, none, header, rows, pending]
        }
        Err(obstacle) => {
            let Report { message, hint, .. } = obstacle.report(&members[0]);
            let [status, detail] = [obstacle.status(), &message].map(Value::text);
            [
                status,
                detail,
                hint.map(Value::text).into(),
                none,
                none,
                none,
            ]
        }
    };
    record(call, columns)
}

/// What a scan of the table under a spec would give.
fn scan(call: &Call) -> Result<Value> {
    let spec = Spec::from_bytes(required(call.bytes(2), "spec")?)?;
    let members = members(call)?;
    if matches!(spec.goal, Goal::Invited(_)) {
        return Ok(Value::bytes(&private::spend(&members, &spec)?));
    }
    let (sums, _) = read(&members, SEALED)?.map_err(|obstacle| obstacle.report(&members[0]))?;
    Ok(Value::bytes(&sums.as_scan(&spec)?))
}

fn verify(call: &Call) -> Result<Value> {
    let members = members(call)?;
    let target = &members[0];
    let refuse = |obstacle: Obstacle| match obstacle {
        Obstacle::Untracked(_) | Obstacle::Stale(..) if target.marked => {
            error::notice(&obstacle.report(target));
            Ok(Value::boolean(false))
        }
        _ => Err(obstacle.report(target).into()),
    };
    if let Err(obstacle) = read(&members, SEALED)? {
        return refuse(obstacle);
    }
    let store = store(Lock::Read)?;
    for member in members.iter().filter(|member| !member.partitioned) {
        let table = Relation::open(member.oid, Lock::Read);
        let find = |key| secrets::find(&store, Sight::Statement, key);
        let kept = match read_member(&store, member, &find)? {
            Ok((kept, _)) => kept,
            Err(obstacle) => return refuse(obstacle),
        };
        let secret = || Ok(kept.private().and_then(PrivateSum::secret));
        if !kept.matches(&Rows::new(&table, Context::current())?.scan(&table, secret)?)? {
            let reason = "it does not match a scan".to_owned();
            error::notice(&Obstacle::Stale(member.name.clone(), reason).report(member));
            return Ok(Value::boolean(false));
        }
    }
    Ok(Value::boolean(true))
}
