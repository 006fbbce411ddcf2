//! Division by a monic polynomial. A long one is replaced by a product with its reciprocal.

use super::spectrum::{Spectrum, wrapped};
use super::{Polynomial, SHORT, coefficient, copy, pace, reversed, trimmed, zeros};
use crate::encoding::field::Residue;
use sketchdiff_sketches::{Poll, Result};

/// Up to this degree of the divisor or of the quotient, one long division is faster than making a
/// [`Divisor`].
const LONG_DIVISION: usize = 4 * SHORT;

/// The quotient, and the remainder with no zero on top.
pub fn divide<const N: usize>(
    mut dividend: Polynomial<N>,
    monic: &[Residue<N>],
    poll: Poll,
) -> Result<(Polynomial<N>, Polynomial<N>)> {
    let degree = monic.len() - 1;
    let length = dividend.len().saturating_sub(degree);
    let few = if length > 8 * degree {
        SHORT
    } else {
        LONG_DIVISION
    };
    if degree.min(length) <= few {
        long_division(&mut dividend, monic, poll)?;
    } else {
        // The reciprocal costs more than a second block does.
        let block = (length.next_power_of_two() / 2).min(degree.next_power_of_two());
        let divisor = Divisor::new(monic, block, poll)?;
        for end in (degree + 1..=dividend.len()).rev().step_by(block) {
            divisor.divide_block(&mut dividend[end.saturating_sub(degree + block)..end])?;
        }
    }
    let remainder = copy(&dividend[..degree.min(dividend.len())])?;
    dividend.drain(..remainder.len());
    Ok((dividend, trimmed(remainder)))
}

pub fn remainder<const N: usize>(
    dividend: &[Residue<N>],
    monic: &[Residue<N>],
    poll: Poll,
) -> Result<Polynomial<N>> {
    Ok(divide(copy(dividend)?, monic, poll)?.1)
}

/// Leaves the remainder, and above it the quotient.
fn long_division<const N: usize>(
    dividend: &mut [Residue<N>],
    monic: &[Residue<N>],
    poll: Poll,
) -> Result<()> {
    let degree = monic.len() - 1;
    if dividend.len() <= degree {
        return Ok(());
    }
    let below_top = reversed(&monic[..degree])?;
    let (rest, quotient) = dividend.split_at_mut(degree);
    for at in (0..quotient.len()).rev() {
        pace(at, poll);
        quotient[at] = quotient[at] - Residue::dot(&quotient[at + 1..], &below_top);
    }
    for (power, c) in rest.iter_mut().enumerate() {
        pace(power, poll);
        *c = *c - coefficient(quotient, &below_top, power);
    }
    Ok(())
}

/// A monic polynomial, made ready to give up to `block` coefficients of a quotient at a time.
pub struct Divisor<'a, const N: usize> {
    monic: &'a [Residue<N>],
    /// At the least size that holds a remainder.
    spectrum: Spectrum<'a, N>,
    block: usize,
    /// The quotient of z^(degree + block − 1).
    reciprocal: Spectrum<'a, N>,
    poll: Poll<'a>,
}

impl<'a, const N: usize> Divisor<'a, N> {
    pub fn new(monic: &'a [Residue<N>], block: usize, poll: Poll<'a>) -> Result<Self> {
        // Lower coefficients do not reach the reciprocal.
        let top = &monic[monic.len().saturating_sub(block)..];
        let mut power = zeros(top.len() + block - 1)?;
        power[top.len() + block - 2] = Residue::ONE;
        let (reciprocal, _) = divide(power, top, poll)?;
        Ok(Self {
            monic,
            spectrum: Spectrum::new(monic, (monic.len() - 1).next_power_of_two(), poll)?,
            block,
            reciprocal: Spectrum::new(&reciprocal, 2 * block.next_power_of_two(), poll)?,
            poll,
        })
    }

    fn degree(&self) -> usize {
        self.monic.len() - 1
    }

    /// The size of the products that [`Self::reduce`] takes.
    pub fn product_size(&self) -> usize {
        2 * self.spectrum.size()
    }

    /// The quotient of a polynomial that has these coefficients from the divisor's degree up, and
    /// that quotient's product with the divisor.
    fn quotient(&self, high: &[Residue<N>]) -> Result<(Polynomial<N>, Spectrum<'a, N>)> {
        let product = Spectrum::new(high, self.reciprocal.size(), self.poll)?;
        let powers = self.block - 1..self.block - 1 + high.len();
        let quotient = product.times(&self.reciprocal).coefficients(powers)?;
        let multiple = Spectrum::new(&quotient, self.spectrum.size(), self.poll)?;
        Ok((quotient, multiple.times(&self.spectrum)))
    }

    /// Does what [`long_division`] does, for a quotient of one block.
    fn divide_block(&self, dividend: &mut [Residue<N>]) -> Result<()> {
        let degree = self.degree();
        if dividend.len() - degree <= SHORT {
            return long_division(dividend, self.monic, self.poll);
        }
        let (quotient, multiple) = self.quotient(&dividend[degree..])?;
        // The remainder is too short to wrap around, so what does wrap cancels.
        let whole = wrapped(dividend, self.spectrum.size())?;
        let multiple = multiple.coefficients(0..degree)?;
        for ((c, whole), taken) in dividend.iter_mut().zip(whole).zip(multiple) {
            *c = whole - taken;
        }
        dividend[degree..].copy_from_slice(&quotient);
        Ok(())
    }

    /// The remainder of a product of two remainders, with any zeros on top. The block must be the
    /// degree or more.
    pub fn reduce(&self, product: Spectrum<'a, N>) -> Result<Polynomial<N>> {
        let (degree, whole) = (self.degree(), product.halved()?);
        let (_, multiple) = self.quotient(&product.coefficients(degree..2 * degree - 1)?)?;
        whole.minus(&multiple).coefficients(0..degree)
    }
}
