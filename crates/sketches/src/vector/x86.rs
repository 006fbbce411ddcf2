//! AVX2 and AVX-512 vectors. This is the crate's only `unsafe` code.
//!
//! The vector types are private, and only [`Detected::run`] hands one to a kernel. So their
//! methods run only on a processor that has their instructions.

use super::{Kernel, Lanes, MAX_LANES, binary};
use std::arch::x86_64::*;

/// Proof that the processor has AVX2, or AVX-512F if `wide`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Detected {
    wide: bool,
}

impl Detected {
    pub fn all() -> impl Iterator<Item = Self> {
        let wide = is_x86_feature_detected!("avx512f").then_some(Self { wide: true });
        let narrow = is_x86_feature_detected!("avx2").then_some(Self { wide: false });
        wide.into_iter().chain(narrow)
    }

    #[inline]
    pub fn run(self, kernel: impl Kernel) {
        #[target_feature(enable = "avx512f")]
        fn wide(kernel: impl Kernel) {
            kernel.run::<Avx512>();
        }
        #[target_feature(enable = "avx2")]
        fn narrow(kernel: impl Kernel) {
            kernel.run::<Avx2>();
        }
        // SAFETY: only `all` makes a `Detected`, after it has found the feature.
        unsafe {
            if self.wide {
                wide(kernel)
            } else {
                narrow(kernel)
            }
        }
    }
}

/// Runs instructions that touch no memory.
macro_rules! registers {
    ($body:expr) => {
        // SAFETY: the processor has them, as the module's comment explains.
        unsafe { $body }
    };
}

/// Defines the methods that differ between the widths only in their instructions' names.
macro_rules! lanes {
    ($lanes:literal, $splat:ident, $load:ident, $store:ident, $left:ident, $right:ident,
     $($name:ident => $instruction:ident),*) => {
        const LANES: usize = $lanes;

        binary! { |a, b| $($name => Self(registers!($instruction(a.0, b.0))),)* }

        #[inline(always)]
        fn splat(word: u64) -> Self {
            Self(registers!($splat(word.cast_signed())))
        }

        #[inline(always)]
        fn load(words: &[u64]) -> Self {
            // SAFETY: the slice is as long as the vector, and the load needs no alignment.
            Self(unsafe { $load(words[..$lanes].as_ptr().cast()) })
        }

        #[inline(always)]
        fn load_bytes(bytes: &[u8]) -> Self {
            // SAFETY: the slice is as long as the vector, and the load needs no alignment.
            Self(unsafe { $load(bytes[..$lanes * 8].as_ptr().cast()) })
        }

        #[inline(always)]
        fn store(self, words: &mut [u64]) {
            // SAFETY: the slice is as long as the vector, and the store needs no alignment.
            unsafe { $store(words[..$lanes].as_mut_ptr().cast(), self.0) }
        }

        #[inline(always)]
        fn shift_left(self, bits: u32) -> Self {
            Self(registers!($left(self.0, Self::splat(bits.into()).0)))
        }

        #[inline(always)]
        fn shift_right(self, bits: u32) -> Self {
            Self(registers!($right(self.0, Self::splat(bits.into()).0)))
        }
    };
}

#[derive(Clone, Copy)]
struct Avx2(__m256i);

impl Lanes for Avx2 {
    lanes! {
        4, _mm256_set1_epi64x, _mm256_loadu_si256, _mm256_storeu_si256,
        _mm256_sllv_epi64, _mm256_srlv_epi64,
        add => _mm256_add_epi64, sub => _mm256_sub_epi64, xor => _mm256_xor_si256,
        and => _mm256_and_si256, mul_low => _mm256_mul_epu32, add_halves => _mm256_add_epi32,
        sub_halves => _mm256_sub_epi32, min_halves => _mm256_min_epu32
    }

    #[inline(always)]
    fn rotate_halves_right(self, bits: u32) -> Self {
        let bits = bits.cast_signed();
        Self(registers!(_mm256_or_si256(
            _mm256_srlv_epi32(self.0, _mm256_set1_epi32(bits)),
            _mm256_sllv_epi32(self.0, _mm256_set1_epi32(32 - bits))
        )))
    }

    #[inline(always)]
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        let less = registers!(_mm256_cmpgt_epi64(other.0, self.0));
        Self(registers!(_mm256_blendv_epi8(otherwise.0, then.0, less)))
    }

    #[inline(always)]
    fn transpose(rows: &mut [Self; MAX_LANES]) {
        let [a, b, c, d] = [rows[0].0, rows[1].0, rows[2].0, rows[3].0];
        registers!({
            let even = [_mm256_unpacklo_epi64(a, b), _mm256_unpacklo_epi64(c, d)];
            let odd = [_mm256_unpackhi_epi64(a, b), _mm256_unpackhi_epi64(c, d)];
            rows[0].0 = _mm256_permute2x128_si256::<0x20>(even[0], even[1]);
            rows[1].0 = _mm256_permute2x128_si256::<0x20>(odd[0], odd[1]);
            rows[2].0 = _mm256_permute2x128_si256::<0x31>(even[0], even[1]);
            rows[3].0 = _mm256_permute2x128_si256::<0x31>(odd[0], odd[1]);
        });
    }
}

#[derive(Clone, Copy)]
struct Avx512(__m512i);

impl Avx512 {
    /// The even words of each pair of rows, then the odd ones. Three of these make a transpose.
    #[inline(always)]
    fn deal(rows: &mut [Self; MAX_LANES]) {
        let even = Self::load(&[0, 2, 4, 6, 8, 10, 12, 14]).0;
        let odd = Self::load(&[1, 3, 5, 7, 9, 11, 13, 15]).0;
        let before = *rows;
        for pair in 0..4 {
            let (a, b) = (before[2 * pair].0, before[2 * pair + 1].0);
            rows[pair].0 = registers!(_mm512_permutex2var_epi64(a, even, b));
            rows[pair + 4].0 = registers!(_mm512_permutex2var_epi64(a, odd, b));
        }
    }
}

impl Lanes for Avx512 {
    lanes! {
        8, _mm512_set1_epi64, _mm512_loadu_si512, _mm512_storeu_si512,
        _mm512_sllv_epi64, _mm512_srlv_epi64,
        add => _mm512_add_epi64, sub => _mm512_sub_epi64, xor => _mm512_xor_si512,
        and => _mm512_and_si512, mul_low => _mm512_mul_epu32, add_halves => _mm512_add_epi32,
        sub_halves => _mm512_sub_epi32, min_halves => _mm512_min_epu32
    }

    #[inline(always)]
    fn rotate_halves_right(self, bits: u32) -> Self {
        Self(registers!(_mm512_rorv_epi32(
            self.0,
            _mm512_set1_epi32(bits.cast_signed())
        )))
    }

    #[inline(always)]
    fn rotate_left(self, bits: u32) -> Self {
        let bits = Self::splat(bits.into());
        Self(registers!(_mm512_rolv_epi64(self.0, bits.0)))
    }

    #[inline(always)]
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        let less = registers!(_mm512_cmplt_epu64_mask(self.0, other.0));
        Self(registers!(_mm512_mask_mov_epi64(otherwise.0, less, then.0)))
    }

    #[inline(always)]
    fn transpose(rows: &mut [Self; MAX_LANES]) {
        Self::deal(rows);
        Self::deal(rows);
        Self::deal(rows);
    }
}
