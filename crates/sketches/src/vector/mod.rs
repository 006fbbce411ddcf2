//! Vector instructions, chosen at run time.
//!
//! A [`Kernel`] is safe code written once over [`Lanes`]. All of it is exact integer arithmetic,
//! so every [`Cpu`] gives the same words.

#[cfg(target_arch = "x86_64")]
mod x86;

/// Hints that a word will soon be needed. Any address will do.
#[inline(always)]
pub fn prefetch(word: *const u64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(word.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = word;
}

/// The most lanes that any vector has.
pub const MAX_LANES: usize = 8;

/// A vector of 64-bit words. Arithmetic wraps, lane by lane.
pub trait Lanes: Copy {
    const LANES: usize;

    fn splat(word: u64) -> Self;
    /// Reads the first `LANES` words.
    fn load(words: &[u64]) -> Self;
    /// Reads the first `LANES` little-endian words.
    fn load_bytes(bytes: &[u8]) -> Self;
    /// Writes the first `LANES` words.
    fn store(self, words: &mut [u64]);
    fn add(self, other: Self) -> Self;
    /// Adds each half of a lane by itself.
    fn add_halves(self, other: Self) -> Self;
    /// Subtracts each half of a lane by itself.
    fn sub_halves(self, other: Self) -> Self;
    /// The lesser of each half of a lane.
    fn min_halves(self, other: Self) -> Self;
    /// Rotates each half of a lane by itself.
    fn rotate_halves_right(self, bits: u32) -> Self;
    fn sub(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    /// The product of the low 32 bits of each.
    fn mul_low(self, other: Self) -> Self;
    fn shift_left(self, bits: u32) -> Self;
    fn shift_right(self, bits: u32) -> Self;
    /// `then` where `self < other`, else `otherwise`. Both must be below 2⁶³.
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self;
    /// Transposes the square made by the first `LANES` vectors.
    fn transpose(rows: &mut [Self; MAX_LANES]);

    #[inline(always)]
    fn rotate_left(self, bits: u32) -> Self {
        self.shift_left(bits).xor(self.shift_right(64 - bits))
    }

    /// The lanes, then zeros.
    #[inline(always)]
    fn words(self) -> [u64; MAX_LANES] {
        let mut words = [0; MAX_LANES];
        self.store(&mut words);
        words
    }
}

/// A loop over vectors.
///
/// `run`, and all that it calls with a vector, must be `#[inline(always)]` and not a closure.
/// Anything else is compiled without the vector instructions, and is many times slower.
pub trait Kernel {
    fn run<V: Lanes>(self);
}

/// A set of instructions that this processor is known to have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cpu {
    Portable,
    #[cfg(target_arch = "x86_64")]
    X86(x86::Detected),
}

impl Cpu {
    /// Every set that can run here, the fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let vectors = x86::Detected::all().map(Self::X86);
        #[cfg(not(target_arch = "x86_64"))]
        let vectors = std::iter::empty();
        vectors.chain([Self::Portable])
    }

    #[inline]
    pub fn best() -> Self {
        static BEST: std::sync::OnceLock<Cpu> = std::sync::OnceLock::new();
        *BEST.get_or_init(|| Self::available().next().unwrap_or(Self::Portable))
    }

    /// The [`Lanes::LANES`] of its vectors.
    pub fn lanes(self) -> usize {
        struct Count<'a>(&'a mut usize);
        impl Kernel for Count<'_> {
            fn run<V: Lanes>(self) {
                *self.0 = V::LANES;
            }
        }
        let mut lanes = 0;
        self.run(Count(&mut lanes));
        lanes
    }

    #[inline]
    pub fn run(self, kernel: impl Kernel) {
        match self {
            Self::Portable => kernel.run::<u64>(),
            #[cfg(target_arch = "x86_64")]
            Self::X86(detected) => detected.run(kernel),
        }
    }
}

/// Defines methods of [`Lanes`] that take two vectors.
macro_rules! binary {
    (|$a:ident, $b:ident| $($name:ident => $body:expr,)*) => {$(
        #[inline(always)]
        fn $name(self, $b: Self) -> Self {
            let $a = self;
            $body
        }
    )*};
}
#[cfg(target_arch = "x86_64")]
use binary;

impl Lanes for u64 {
    const LANES: usize = 1;

    binary! { |a, b|
        add => a.wrapping_add(b),
        add_halves => (a >> 32).wrapping_add(b >> 32) << 32 | u64::from(a.wrapping_add(b) as u32),
        sub_halves => (a >> 32).wrapping_sub(b >> 32) << 32 | u64::from(a.wrapping_sub(b) as u32),
        min_halves => (a >> 32).min(b >> 32) << 32 | u64::from((a as u32).min(b as u32)),
        sub => a.wrapping_sub(b),
        xor => a ^ b,
        and => a & b,
        mul_low => u64::from(a as u32) * u64::from(b as u32),
    }

    #[inline(always)]
    fn rotate_halves_right(self, bits: u32) -> Self {
        let [high, low] =
            [self >> 32, self].map(|half| Self::from((half as u32).rotate_right(bits)));
        high << 32 | low
    }

    #[inline(always)]
    fn splat(word: u64) -> Self {
        word
    }

    #[inline(always)]
    fn load(words: &[u64]) -> Self {
        words[0]
    }

    #[inline(always)]
    fn load_bytes(bytes: &[u8]) -> Self {
        Self::from_le_bytes(bytes.as_chunks().0[0])
    }

    #[inline(always)]
    fn store(self, words: &mut [u64]) {
        words[0] = self;
    }

    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        self << bits
    }

    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        self >> bits
    }

    #[inline(always)]
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        if self < other { then } else { otherwise }
    }

    #[inline(always)]
    fn transpose(_: &mut [Self; MAX_LANES]) {}
}
