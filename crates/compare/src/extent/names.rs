//! From names to tables, where each side reads a name under its own `search_path`.

use super::Extent;
use super::agreement::warning;
use crate::catalog::Table;
use crate::sql::Filter;
use crate::{Error, Result, Side, Which};

/// Finds the named table on each of one or two sides, the left first, with the rows that it stands
/// for. `visible_rows` says that those which row security shows are the ones meant.
pub fn look_up(
    sides: &mut [&mut dyn Side],
    names: [&str; 2],
    visible_rows: bool,
    filter: Option<&Filter>,
) -> Result<Vec<(Table, Extent)>> {
    let each = Which::BOTH.into_iter().zip(&mut *sides).zip(names);
    let mut found = each
        .map(|((which, side), name)| {
            find(&mut **side, name, visible_rows, filter).map_err(|error| error.on(which))
        })
        .collect::<Result<Vec<_>>>()?;
    if let ([(left, ours), (right, theirs)], [_, side]) = (&mut found[..], sides)
        && names[0] == names[1]
    {
        check_namesake(&mut **side, names[0], (left, ours), (right, theirs))?;
    }
    Ok(found)
}

fn find(
    side: &mut dyn Side,
    name: &str,
    visible_rows: bool,
    filter: Option<&Filter>,
) -> Result<(Table, Extent)> {
    let missing = || Error::NoTable(name.to_owned());
    let oid = side.resolve(&[name])?.pop().flatten().ok_or_else(missing)?;
    let table = side.describe(&[oid])?.remove(&oid).ok_or_else(missing)??;
    if !table.has_rows() {
        return Err(Error::NotATable(table.display_name));
    }
    let mut extent = side.extents(&[&table])?.pop().ok_or_else(missing)?;
    extent.admit(visible_rows, filter)?;
    Ok((table, extent))
}

/// For the tables that one `written` name has found. If they have two names, and the right side also
/// has the left's table, then only a path that the user set for this run says which one is meant.
pub(crate) fn check_namesake(
    right_side: &mut dyn Side,
    written: &str,
    (left, ours): (&Table, &Extent),
    (right, theirs): (&Table, &mut Extent),
) -> Result<()> {
    if (&left.schema, &left.name) == (&right.schema, &right.name) {
        return Ok(());
    }
    let (first, second) = (&left.display_name, &right.display_name);
    let mut logins = [&ours.login, &theirs.login].into_iter().flatten();
    if !logins.any(|login| login.chose_path)
        && right_side
            .has_table(left)
            .map_err(|error| error.on(Which::Right))?
    {
        return Err(Error::Namesakes {
            written: written.to_owned(),
            found: [first.clone(), second.clone()],
        });
    }
    theirs.remarks.push(warning(format!(
        "the name {written} finds {second} here, and {first} on the other side"
    )));
    Ok(())
}
