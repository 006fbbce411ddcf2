//! The degree that a random graph needs. `docs/internals/formats-adversarial.md` derives each
//! bound.

use super::Demand;
use libm::{expm1, log, log1p};
use std::f64::consts::LN_2;

/// The Kullback–Leibler divergence of a coin of bias `seen` from one of bias `truth`, in nats.
pub fn divergence(seen: f64, truth: f64) -> f64 {
    let heads = if seen > 0.0 {
        seen * log(seen / truth)
    } else {
        0.0
    };
    let tails = if seen < 1.0 {
        (1.0 - seen) * (log1p(-seen) - log1p(-truth))
    } else {
        0.0
    };
    heads + tails
}

/// The least degree at which some set breaks `demand` with probability at most `failure`, when a
/// part has `load` elements a cell at full capacity.
pub fn degree(demand: Demand, load: f64, failure: f64) -> Option<u64> {
    // There are at most N^d / d! sets of d elements, and one element is never crowded. With
    // y = N·exp(−rate·D), the sum over d ≥ 2 of y^d / d! is at most y².
    let needed = f64::from(demand.universe_bits) * LN_2 - log(failure) / 2.0;
    let rate = rate(demand.cell_capacity, 1.0 - demand.clear, load);
    let degree = (needed / rate).ceil();
    (rate > 0.0 && degree < 1e15).then_some(degree as u64)
}

/// A given set of d elements has the share `crowded` of its edges or more in cells of more than
/// `cell_capacity` elements with probability at most exp(−rate·d·D).
pub fn rate(cell_capacity: u32, crowded: f64, load: f64) -> f64 {
    if cell_capacity > 1 {
        rate_by_groups(cell_capacity, crowded, load)
    } else if load < crowded {
        // An edge meets an earlier one with mean probability load / 2, and then crowds at most two.
        divergence(crowded / 2.0, load / 2.0)
    } else {
        0.0
    }
}

/// Chernoff's bound, from a sum over the groups of elements that could fill a cell.
fn rate_by_groups(cell_capacity: u32, crowded: f64, load: f64) -> f64 {
    let least = f64::from(cell_capacity + 1);
    let log_factorial = libm::lgamma(least + 1.0);
    let rate_at = |tilt: f64| {
        // The sum over n > ℓ of load^n·(e^(tilt·n) − 1) / n!. Its terms fall at least as fast as
        // those of a geometric series.
        let tilted = load * libm::exp(tilt);
        let fall = tilted / (least + 1.0);
        let first = libm::exp(least * log(tilted) - log_factorial);
        let groups = first * (-expm1(-tilt * least) + fall / (1.0 - fall));
        tilt * crowded - groups / load
    };
    // Any tilt gives a true bound, so a ternary search need not be exact.
    let (mut low, mut high) = (0.0, log(least / load).max(0.0));
    if high == 0.0 {
        return 0.0;
    }
    for _ in 0..24 {
        let third = (high - low) / 3.0;
        if rate_at(low + third) < rate_at(high - third) {
            low += third;
        } else {
            high -= third;
        }
    }
    rate_at(low)
}
