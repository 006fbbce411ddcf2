//! From listed values back to a side's own points.

use crate::Points;
use crate::robust::{Entries, Table};
use sketchdiff_party::{Buffer, Error, Result};

/// The rows, ascending, of the min-cost matching between the entries of this `sign` and `own`
/// (the paper's Y_B). A value is matched only within its key, where its true points are. All copies
/// of a key have one value, so the cheapest matching is to the nearest rows.
pub fn pick(
    own: &Points,
    hashes: &[u64],
    entries: &Entries,
    sign: i64,
    distance: impl Fn(usize, &[f64]) -> f64,
) -> Result<Buffer<u32>> {
    let context = &own.context;
    let keys = entries.keys.iter().enumerate();
    let keys = keys.filter(|(_, (_, copies))| copies.signum() == sign);
    let wanted = context.sorted(keys.map(|(at, &(key, _))| (key, at)))?;

    let mut candidates = context.buffer();
    for (row, &hash) in hashes.iter().enumerate() {
        context.tick(row);
        if let Ok(found) = wanted.binary_search_by_key(&Table::key(hash), |entry| entry.0) {
            let at = wanted[found].1;
            candidates.push((at, distance(row, entries.value(at)).to_bits(), row as u32))?;
        }
    }
    context.sort(&mut candidates);

    let lacking = || Error::unverified("a table lists points that its side does not have");
    let (mut rows, mut found) = (context.buffer(), 0);
    for run in candidates.chunk_by(|a, b| a.0 == b.0) {
        let copies = entries.keys[run[0].0].1.unsigned_abs() as usize;
        let nearest = run.get(..copies).ok_or_else(lacking)?;
        rows.extend(nearest.iter().map(|candidate| candidate.2))?;
        found += 1;
    }
    if found != wanted.len() {
        return Err(lacking());
    }
    context.sort(&mut rows);
    Ok(rows)
}
