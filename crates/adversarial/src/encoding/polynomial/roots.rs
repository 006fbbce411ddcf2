//! The roots of a polynomial, by the method of Cantor and Zassenhaus, with Q + 1 in place of Q − 1.
//!
//! Their method spends one long power on each halving of the roots, and Q − 1 has too few small
//! factors to do much better. But −1 is no square here, so the numbers a + b·i, up to a real
//! factor, form a cyclic group of order Q + 1, which has several. Let S be their product. At each
//! root x, (x + shift + i)^((Q + 1)/S) is one of S members of that group. So one long power sorts
//! the roots into S classes, which greatest common divisors then part, one factor of S at a time.

use super::division::{Divisor, remainder};
use super::euclid::common_divisor;
use super::spectrum::Spectrum;
use super::{Polynomial, collect, copy, divide, multiply, pace, sum, term, trimmed};
use crate::encoding::field::Residue;
use sketchdiff_sketches::{Poll, Result, reserve};

/// The factors of S, and a real part at which the long power has the order S.
const fn classes(words: usize) -> (&'static [u64], u64) {
    match words {
        3 => (&[2, 2, 5, 103], 3),
        5 => (&[2, 2, 3, 5, 19, 101], 8),
        _ => panic!("no cell has a field of this size"),
    }
}

/// Past this degree, a hundred common divisors take longer than another long power.
const MOST_FOR_HUNDRED: usize = 128;
/// From this degree on, squares are taken by transforms.
const TRANSFORMED: usize = 6;

/// A real and an imaginary part.
type Complex<T> = [T; 2];

fn times<const N: usize>(
    [a, b]: Complex<Residue<N>>,
    [c, d]: Complex<Residue<N>>,
) -> Complex<Residue<N>> {
    [a * c - b * d, a * d + b * c]
}

/// The binary digits of an exponent after its leading 1.
fn later_digits<const N: usize>(exponent: Residue<N>) -> impl Iterator<Item = bool> {
    exponent.digits().skip_while(|digit| !digit).skip(1)
}

fn power<const N: usize>(base: Complex<Residue<N>>, exponent: Residue<N>) -> Complex<Residue<N>> {
    later_digits(exponent).fold(base, |power, digit| {
        let square = times(power, power);
        if digit { times(square, base) } else { square }
    })
}

/// The imaginary part of a complex polynomial times a complex number.
fn imaginary_part<const N: usize>(
    [a, b]: &Complex<Polynomial<N>>,
    [c, d]: Complex<Residue<N>>,
    poll: Poll,
) -> Result<Polynomial<N>> {
    let each = (0..a.len().max(b.len())).map(|power| {
        pace(power, poll);
        Residue::dot_of([term(a, power), term(b, power)], [d, c])
    });
    collect(each).map(trimmed)
}

/// Complex polynomials modulo a monic real one.
struct Ring<'a, const N: usize> {
    modulus: &'a [Residue<N>],
    divisor: Option<Divisor<'a, N>>,
    poll: Poll<'a>,
}

impl<'a, const N: usize> Ring<'a, N> {
    fn new(modulus: &'a [Residue<N>], poll: Poll<'a>) -> Result<Self> {
        let degree = modulus.len() - 1;
        let divisor = (degree >= TRANSFORMED).then(|| Divisor::new(modulus, degree, poll));
        Ok(Self {
            modulus,
            divisor: divisor.transpose()?,
            poll,
        })
    }

    fn multiply(
        &self,
        [a, b]: &Complex<Polynomial<N>>,
        [c, d]: &Complex<Polynomial<N>>,
    ) -> Result<Complex<Polynomial<N>>> {
        let part = |c: &[Residue<N>], d: &[Residue<N>]| {
            let whole = sum(multiply(a, c, self.poll)?, multiply(b, d, self.poll)?);
            Ok(divide(whole, self.modulus, self.poll)?.1)
        };
        Ok([part(c, &collect(d.iter().map(|&d| -d))?)?, part(d, c)?])
    }

    fn square(&self, base: Complex<Polynomial<N>>) -> Result<Complex<Polynomial<N>>> {
        let Some(divisor) = &self.divisor else {
            return self.multiply(&base, &base);
        };
        let [real, imaginary] =
            base.map(|part| Spectrum::new(&part, divisor.product_size(), self.poll));
        let (mut real, mut imaginary) = (real?, imaginary?);
        real.square_with(&mut imaginary);
        Ok([divisor.reduce(real)?, divisor.reduce(imaginary)?])
    }

    /// The product with z + `shift` + i.
    fn step(
        &self,
        [a, b]: Complex<Polynomial<N>>,
        shift: Residue<N>,
    ) -> Result<Complex<Polynomial<N>>> {
        let degree = self.modulus.len() - 1;
        let part = |own: &[Residue<N>], other: &dyn Fn(usize) -> Residue<N>| {
            let top = term(own, degree - 1);
            collect((0..degree).map(|power| {
                pace(power, self.poll);
                let raised = term(own, power.wrapping_sub(1)) - top * self.modulus[power];
                raised + term(own, power) * shift + other(power)
            }))
        };
        let real = part(&a, &|power| -term(&b, power))?;
        Ok([real, part(&b, &|power| term(&a, power))?])
    }

    /// (z + `shift` + i)^`exponent`.
    fn long_power(
        &self,
        shift: Residue<N>,
        exponent: Residue<N>,
    ) -> Result<Complex<Polynomial<N>>> {
        let base = [vec![shift, Residue::ONE], vec![Residue::ONE]];
        later_digits(exponent).try_fold(base, |power, digit| {
            let square = self.square(power)?;
            if digit {
                self.step(square, shift)
            } else {
                Ok(square)
            }
        })
    }

    fn power(
        &self,
        base: &Complex<Polynomial<N>>,
        exponent: u64,
    ) -> Result<Complex<Polynomial<N>>> {
        let first = [copy(&base[0])?, copy(&base[1])?];
        later_digits(Residue::<N>::small(exponent)).try_fold(first, |power, digit| {
            let square = self.square(power)?;
            if digit {
                self.multiply(&square, base)
            } else {
                Ok(square)
            }
        })
    }
}

/// Roots that are not yet parted.
struct Class<const N: usize> {
    /// The monic polynomial that has them.
    factor: Polynomial<N>,
    /// The factors of S that are left. Their product is the *order*.
    ways: &'static [u64],
    /// At each root, its power to the order is real.
    label: Complex<Polynomial<N>>,
    /// A number of exactly that order.
    generator: Complex<Residue<N>>,
}

impl<const N: usize> Class<N> {
    /// Roots with no label yet.
    fn new(factor: Polynomial<N>) -> Self {
        Self {
            factor,
            ways: &[],
            label: Default::default(),
            generator: [Residue::ONE, Residue::ZERO],
        }
    }

    fn is_spent(&self) -> bool {
        let first = self.ways.first();
        first.is_none_or(|&ways| ways > 100 && self.factor.len() > MOST_FOR_HUNDRED)
    }

    /// Gives new labels, and says whether the factor has as many distinct roots as its degree.
    fn relabel(&mut self, shift: Residue<N>, poll: Poll) -> Result<bool> {
        let (ways, real) = const { classes(N) };
        let order = ways.iter().product();
        let (ring, exponent) = (
            Ring::new(&self.factor, poll)?,
            Residue::successor_over(order),
        );
        self.ways = ways;
        self.label = ring.long_power(shift, exponent)?;
        self.generator = power([Residue::small(real), Residue::ONE], exponent);
        // The imaginary part of (z + shift + i)^(Q + 1) is z^Q − z, which has each number as a root.
        let [_, imaginary] = ring.power(&self.label, order)?;
        Ok(trimmed(imaginary).is_empty())
    }

    /// Parts the roots by the first of `ways`.
    fn part(self, parts: &mut Vec<Self>, poll: Poll) -> Result<()> {
        let (count, ways) = (self.ways[0], &self.ways[1..]);
        let order = ways.iter().product();
        let coarse = Ring::new(&self.factor, poll)?.power(&self.label, order)?;
        let coarse_generator = power(self.generator, Residue::small(order));
        let generator = power(self.generator, Residue::small(count));
        let mut rest = self.factor;
        // Each turn of the labels by the generator makes the coarse ones real at other roots.
        let [mut turn, mut coarse_turn] = [[Residue::ONE, Residue::ZERO]; 2];
        for tried in 1..=count {
            if rest.len() <= 3 {
                parts.push(Self::new(rest));
                break;
            }
            let factor = if tried == count {
                std::mem::take(&mut rest)
            } else {
                let test = remainder(&imaginary_part(&coarse, coarse_turn, poll)?, &rest, poll)?;
                let factor = common_divisor(&rest, test, poll)?;
                if factor.len() > 1 {
                    (rest, _) = divide(rest, &factor, poll)?;
                }
                factor
            };
            if factor.len() > 3 {
                let [a, b] = self
                    .label
                    .each_ref()
                    .map(|part| remainder(part, &factor, poll));
                let (label, [c, d]) = ([a?, b?], turn);
                let real = imaginary_part(&label, [-d, c], poll)?;
                let label = [real, imaginary_part(&label, turn, poll)?];
                parts.push(Self {
                    factor,
                    ways,
                    label,
                    generator,
                });
            } else if factor.len() > 1 {
                parts.push(Self::new(factor));
            }
            turn = times(turn, self.generator);
            coarse_turn = times(coarse_turn, coarse_generator);
        }
        Ok(())
    }
}

/// The two distinct roots of z² + `linear`·z + `constant`.
fn quadratic<const N: usize>(linear: Residue<N>, constant: Residue<N>) -> Option<[Residue<N>; 2]> {
    let middle = -linear * Residue::successor_over(2);
    let distance = (middle * middle - constant).square_root()?;
    (distance != Residue::ZERO).then(|| [middle - distance, middle + distance])
}

/// The roots of a monic polynomial, if it has as many distinct ones as its degree.
pub fn roots<const N: usize>(monic: &[Residue<N>], poll: Poll) -> Result<Option<Polynomial<N>>> {
    let (mut roots, mut shift) = (Vec::new(), Residue::ZERO);
    reserve(&mut roots, monic.len() - 1)?;
    let mut pending = vec![Class::new(copy(monic)?)];
    while let Some(mut class) = pending.pop() {
        poll();
        match class.factor[..] {
            [_] => {}
            [constant, _] => roots.push(-constant),
            [constant, linear, _] => match quadratic(linear, constant) {
                Some(both) => roots.extend(both),
                None => return Ok(None),
            },
            _ => {
                if class.is_spent() {
                    shift = shift + Residue::ONE;
                    if !class.relabel(shift, poll)? {
                        return Ok(None);
                    }
                }
                class.part(&mut pending, poll)?;
            }
        }
    }
    Ok(Some(roots))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<const N: usize>() {
        let (ways, real) = classes(N);
        let order: u64 = ways.iter().product();
        let exponent = Residue::<N>::successor_over(order);
        assert_eq!(exponent * Residue::small(order), Residue::ONE);
        let generator = power([Residue::small(real), Residue::ONE], exponent);
        let is_real = |exponent| power(generator, Residue::small(exponent))[1] == Residue::ZERO;
        assert!(is_real(order) && ways.iter().all(|count| !is_real(order / count)));
    }

    #[test]
    fn the_generators_reach_every_class() {
        check::<3>();
        check::<5>();
    }
}
