//! The choices of protocol `auto`. The benchmark in `docs/guides/sets.md` is their ground.
//!
//! `multiround` sends the fewest bytes of the four throughout, so `auto` is `multiround`
//! less the steps that cost more than they save.

use crate::collection::Census;
use crate::request::{FIRST_CAPACITY, Survey};
use crate::table::roomy;

/// A set of at most this many bytes is cheaper sent whole than summarised and patched.
pub const SMALL_SET_BYTES: usize = 96;
/// A bound on the difference may be far too high. Past this many sets, measuring is the better bet.
const TRUSTED_BOUND: usize = 512;
const ID_BYTES: usize = 8;

/// `bound` is the most sets that the user expects to differ.
pub fn first(bound: Option<usize>, left: &Census, right: &Census) -> Survey {
    let capacity = bound
        .filter(|&bound| bound <= TRUSTED_BOUND)
        .unwrap_or(FIRST_CAPACITY);
    if all_is_cheaper(capacity, left, right) {
        Survey::All
    } else {
        Survey::Ids { capacity }
    }
}

/// About the bytes that it takes to list `differing` ids and get the sets behind them.
pub fn cost(differing: usize, left: &Census, right: &Census) -> usize {
    let wanted = (differing + right.sets).saturating_sub(left.sets) / 2;
    let each = (right.whole_bytes / right.sets.max(1)).min(SMALL_SET_BYTES);
    roomy(differing, 1).bytes() + wanted.min(right.sets).min(differing) * (ID_BYTES + each)
}

/// Whether the right's sets take fewer bytes than finding the `differing` among them.
pub fn all_is_cheaper(differing: usize, left: &Census, right: &Census) -> bool {
    right.whole_bytes <= cost(differing, left, right)
}
