//! Who may use a tracked private sketch, and when.

use super::facts::{self, Facts};
use super::read::{self, Obstacle};
use super::{secrets, store};
use crate::pg::heap::{self, Lock, Sight};
use crate::pg::rows::record;
use crate::pg::store::history;
use crate::pg::{Call, Value, settings, spi};
use sketchdiff_adversarial::{KeyId, exchange};
use sketchdiff_compare::scan::Spec;
use sketchdiff_compare::sql::literal;
use sketchdiff_compare::tracked::{PrivateSum, Sums};
use sketchdiff_compare::{Report, Result};

export!("tracked_private" => status);

/// A status, and the words for it.
type Refusal = (&'static str, Report);

/// A comparison shows its caller the secret, and uses it up. So of the roles that may write to the
/// table, only its owner may make one.
fn may_spend(table: &Facts) -> Result<bool> {
    let query = "SELECT ((NOT has_any_column_privilege($1::oid, 'INSERT, UPDATE')
            AND NOT has_table_privilege($1::oid, 'DELETE, TRUNCATE') OR $2::boolean)
        AND has_table_privilege('sketchdiff.spent_keys', 'INSERT'))::text";
    let owns = heap::owns(table.oid) == Some(true);
    let arguments = [table.oid.to_u32().to_string(), owns.to_string()];
    let arguments = arguments.each_ref().map(String::as_bytes);
    let answer = settings::under(&facts::SETTINGS, || spi::select_one(query, &arguments))?;
    Ok(answer.is_some_and(|answer| answer == b"true"))
}

/// The name of the secret that the caller may spend.
fn usable(table: &Facts, sums: &Sums) -> Result<std::result::Result<KeyId, Refusal>> {
    let (name, quoted) = (&table.name, literal(&table.name));
    let its =
        |sqlstate, words| Report::new(sqlstate, format!("the private sketch of {name} {words}"));
    let Some(private) = sums.private() else {
        let report = Report::new("55000", format!("table {name} keeps no private sketch"));
        let hint = "Track it with side and max_difference.";
        return Ok(Err(("none", report.hint(hint))));
    };
    if history().is_none() {
        let report = its("55000", "cannot be spent on a standby");
        return Ok(Err(("unavailable", report)));
    }
    let store = store(Lock::Read)?;
    let find = |key| secrets::find(&store, Sight::Statement, key);
    let Some(secret) = private.key().map(find).transpose()?.flatten() else {
        let hint = format!("Renew it with SELECT sketchdiff.track({quoted}).");
        return Ok(Err(("spent", its("55000", "is spent").hint(hint))));
    };
    if !may_spend(table)? {
        let report = its(
            "42501",
            "is only for its owner and for roles that cannot write to it",
        );
        let hint = "The role also needs INSERT on sketchdiff.spent_keys.";
        return Ok(Err(("unavailable", report.hint(hint))));
    }
    Ok(Ok(secret.id()))
}

/// What a scan for a private sketch would give. That holds the secret, which is erased first.
pub fn spend(members: &[Facts], spec: &Spec) -> Result<Vec<u8>> {
    let (table, store) = (&members[0], store(Lock::Write)?);
    let find = |key| secrets::find(&store, Sight::Statement, key);
    let (sums, _) = read::read(members, &find)?.map_err(|obstacle| obstacle.report(table))?;
    let key = usable(table, &sums)?.map_err(|(_, report)| report)?;
    let scan = sums.as_scan(spec)?;
    secrets::spend(&store, key)?;
    Ok(scan)
}

/// Gives `status`, `detail`, `hint`, `parameters`, `invitation` and, if it is ready, `key_id`.
fn status(call: &Call) -> Result<Value> {
    let members = read::members(call)?;
    let refusal = |obstacle: Obstacle| (obstacle.status(), obstacle.report(&members[0]));
    let (key, sums) = match read::read(&members, read::SEALED)? {
        Ok((sums, _)) => (usable(&members[0], &sums)?, Some(sums)),
        Err(obstacle) => (Err(refusal(obstacle)), None),
    };
    let invitation = sums
        .as_ref()
        .and_then(Sums::private)
        .map(PrivateSum::invitation);
    let described = |invitation| -> Result<_> {
        let (plan, side) = exchange::invited(invitation)?;
        Ok(Value::text(plan.describe(side).to_string()))
    };
    let parameters = invitation.map(described).transpose()?.into();
    let [status, detail, hint, key] = match key {
        Ok(key) => [
            Value::text("ready"),
            Value::NULL,
            Value::NULL,
            Value::bytes(&key.0),
        ],
        Err((status, Report { message, hint, .. })) => [
            Value::text(status),
            Value::text(&message),
            hint.map(Value::text).into(),
            Value::NULL,
        ],
    };
    let invitation = invitation.map(Value::bytes).into();
    record(call, [status, detail, hint, parameters, invitation, key])
}
