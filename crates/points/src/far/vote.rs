//! Finding which keys agree with one of the left's in enough entries.
//!
//! The paper compares all pairs. Here only keys that agree in a random band of entries are
//! compared, band after band. A match that this overlooks costs the bytes of one point.

use super::keys::{ENTRY_BITS, Keys, set_entry};
use super::plan::Plan;
use crate::family::Draw;
use sketchdiff_party::{Buffer, Result};
use sketchdiff_sketches::hash::split_mix;

/// The chance that two near keys agree in a whole band.
const BAND_AGREEMENT: f64 = 0.125;
const MAX_BANDS: usize = 64;
/// The search ends after so many bands in a row have matched nothing.
const PATIENCE: usize = 16;
/// The most keys that one key is compared with in a band.
const MAX_RIVALS: usize = 64;

fn agreeing(a: &[u64], b: &[u64]) -> usize {
    const LOWEST: u64 = u64::MAX / ((1 << ENTRY_BITS) - 1);
    let same = a.iter().zip(b).map(|(a, b)| {
        let differing = (0..ENTRY_BITS).fold(0, |any, bit| any | (a ^ b) >> bit);
        (!differing & LOWEST).count_ones() as usize
    });
    same.sum()
}

/// The positions in `theirs`, ascending, of the keys for which no match was found in `own`.
pub fn unmatched(plan: &Plan, own: &Keys, theirs: &Keys) -> Result<Buffer<u64>> {
    let (context, entries) = (&own.context, plan.shape.entries);
    let width = (BAND_AGREEMENT.ln() / plan.agreement.min(0.99).ln()).ceil() as usize;
    let mut draw = Draw::new(context.subkey(*b"far vote", 0));
    let mut open = context.collect(0..theirs.len() as u64)?;
    let mut fruitless = 0;
    for _ in 0..MAX_BANDS {
        if open.is_empty() || fruitless == PATIENCE {
            break;
        }
        let mut mask = vec![0; plan.shape.words()];
        (0..width).for_each(|_| set_entry(&mut mask, draw.below(entries), u64::MAX));
        let band = |key: &[u64]| {
            let masked = key.iter().zip(&mask).map(|(word, mask)| word & mask);
            masked.fold(0, |hash, word| split_mix(hash ^ word, 0))
        };
        let index = context.sorted(own.iter().map(band).zip(0..))?;
        let (before, mut step) = (open.len(), 0);
        open.retain(|&at| {
            step += 1;
            context.tick(step);
            let key = theirs.get(at as usize);
            let wanted = band(key);
            let rivals = index[index.partition_point(|entry| entry.0 < wanted)..].iter();
            let mut rivals = rivals
                .take_while(|entry| entry.0 == wanted)
                .take(MAX_RIVALS);
            !rivals.any(|&(_, rival)| agreeing(key, own.get(rival)) >= plan.threshold)
        });
        fruitless = if open.len() == before {
            fruitless + 1
        } else {
            0
        };
    }
    Ok(open)
}
