//! What a cell holds: the local encodings of section 4.1, for ℓ = 1.

use super::total::{self, Total};
use bytemuck::Pod;
use sketchdiff_sketches::bytes::put_words;
use sketchdiff_sketches::{Error, Result, Sign};

/// What each cell of a private sketch holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cells {
    /// A count of copies, modulo 2³².
    Counts = 0,
    /// The parity of that count, which is enough where both sides are sets (the paper's M = 1).
    Bits = 1,
    /// An exact total of decimal weights.
    Weights = 2,
}

impl Cells {
    const ALL: [Self; 3] = [Self::Counts, Self::Bits, Self::Weights];

    pub(super) fn name(self) -> &'static str {
        ["counts", "bits", "weights"][self as usize]
    }

    pub(super) fn named(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|cells| cells.name() == name);
        found.ok_or_else(|| {
            Error::Parameter(format!(
                "cells must be \"counts\", \"bits\" or \"weights\", not \"{name}\""
            ))
        })
    }

    pub(super) fn from_code(code: u8) -> Result<Self> {
        let found = Self::ALL.get(usize::from(code)).copied();
        found.ok_or_else(|| Error::damaged(format!("its kind of cell {code} is unknown")))
    }

    /// Whether cell number `at` is the same in two results of [`Arithmetic::write`].
    pub(super) fn agree(self, [first, second]: [&[u8]; 2], at: usize) -> bool {
        let width = match self {
            Self::Bits => return (first[at / 8] ^ second[at / 8]) >> (at % 8) & 1 == 0,
            Self::Counts => size_of::<u32>(),
            Self::Weights => size_of::<Total>(),
        };
        first[at * width..][..width] == second[at * width..][..width]
    }
}

/// Evaluates `$work` with `$name` as the [`Arithmetic`] of some [`Cells`].
macro_rules! with_arithmetic {
    ($cells:expr, $name:ident => $work:expr) => {
        match $cells {
            $crate::Cells::Counts => {
                type $name = $crate::private::cells::Counts;
                $work
            }
            $crate::Cells::Bits => {
                type $name = $crate::private::cells::Bits;
                $work
            }
            $crate::Cells::Weights => {
                type $name = $crate::private::cells::Weights;
                $work
            }
        }
    };
}
pub(super) use with_arithmetic;

/// How one kind of cell is stored and added. A *counter* holds one or more slots of a sample.
pub trait Arithmetic {
    type Counter: Pod;
    const SLOTS: u32 = 1;

    fn of_copies(copies: i64) -> Self::Counter;

    fn sum(sign: Sign, first: Self::Counter, second: Self::Counter) -> Self::Counter;

    /// The counter that has `amount` in a slot, and zero in any others.
    #[inline(always)]
    fn in_slot(amount: Self::Counter, _slot: u32) -> Self::Counter {
        amount
    }

    /// The amount in a slot.
    #[inline(always)]
    fn of_slot(counter: Self::Counter, _slot: u32) -> Self::Counter {
        counter
    }

    /// Appends amounts as a message has them. They take no more room than in memory.
    fn write(amounts: &[Self::Counter], out: &mut Vec<u8>);
}

pub struct Counts;

impl Arithmetic for Counts {
    type Counter = u32;

    fn of_copies(copies: i64) -> u32 {
        copies as u32
    }

    #[inline(always)]
    fn sum(sign: Sign, first: u32, second: u32) -> u32 {
        sign.apply(first.into(), second.into()) as u32
    }

    fn write(amounts: &[u32], out: &mut Vec<u8>) {
        super::message::put_counters(out, amounts);
    }
}

pub struct Bits;

impl Arithmetic for Bits {
    type Counter = u32;
    const SLOTS: u32 = u32::BITS;

    fn of_copies(copies: i64) -> u32 {
        copies as u32 & 1
    }

    #[inline(always)]
    fn sum(_: Sign, first: u32, second: u32) -> u32 {
        first ^ second
    }

    #[inline(always)]
    fn in_slot(amount: u32, slot: u32) -> u32 {
        amount << (slot % Self::SLOTS)
    }

    #[inline(always)]
    fn of_slot(counter: u32, slot: u32) -> u32 {
        counter >> (slot % Self::SLOTS) & 1
    }

    fn write(amounts: &[u32], out: &mut Vec<u8>) {
        let byte = |bits: &[u32]| (bits.iter().rev()).fold(0, |byte, &bit| byte << 1 | bit as u8);
        out.extend(amounts.chunks(8).map(byte));
    }
}

pub struct Weights;

impl Arithmetic for Weights {
    type Counter = Total;

    fn of_copies(copies: i64) -> Total {
        total::of(copies.into())
    }

    #[inline(always)]
    fn sum(sign: Sign, first: Total, second: Total) -> Total {
        total::sum(sign, first, second)
    }

    fn write(amounts: &[Total], out: &mut Vec<u8>) {
        put_words(out, amounts.as_flattened());
    }
}
