//! Each fast method against the schoolbook's.

use super::euclid::common_divisor;
use super::points::with_roots;
use super::*;
use rand::prelude::*;

const NEVER: Poll = &|| ();
/// On both sides of each threshold and of some powers of two.
const LENGTHS: [usize; 14] = [0, 1, 2, 9, 10, 16, 17, 33, 37, 38, 64, 65, 129, 300];

fn random<const N: usize>(rng: &mut StdRng, length: usize) -> Polynomial<N> {
    let mut number = || Residue([(); N].map(|()| rng.random())) * Residue::ONE;
    (0..length).map(|_| number()).collect()
}

fn monic<const N: usize>(rng: &mut StdRng, degree: usize) -> Polynomial<N> {
    [random(rng, degree), vec![Residue::ONE]].concat()
}

fn schoolbook<const N: usize>(a: &[Residue<N>], b: &[Residue<N>]) -> Polynomial<N> {
    let mut product = vec![Residue::ZERO; a.len() + b.len()];
    for (power, &a) in a.iter().enumerate() {
        for (sum, &b) in product[power..].iter_mut().zip(b) {
            *sum = *sum + a * b;
        }
    }
    trimmed(product)
}

macro_rules! in_both_fields {
    ($(fn $name:ident($rng:ident) $body:block)*) => {$(
        #[test]
        fn $name() {
            fn check<const N: usize>($rng: &mut StdRng) $body
            check::<3>(&mut StdRng::seed_from_u64(3));
            check::<5>(&mut StdRng::seed_from_u64(5));
        }
    )*};
}

in_both_fields! {
    fn every_processor_multiplies_and_subtracts_alike(rng) {
        let [a, b, c] = [2100, 30, 40].map(|length| random::<N>(rng, length));
        let negated: Vec<_> = c.iter().map(|&c| -c).collect();
        let expected = sum(schoolbook(&a, &b), schoolbook(&a, &negated));
        for cpu in primes::cpus() {
            let of = |polynomial| Spectrum::on(cpu, polynomial, 4096, NEVER).unwrap();
            let difference = of(&a).times(&of(&b)).minus(&of(&a).times(&of(&c)));
            assert!(trimmed(difference.coefficients(0..4096).unwrap()) == expected);
        }
    }

    fn the_largest_transform_holds_the_largest_coefficients(_rng) {
        let size = 1 << 19;
        let largest = vec![-Residue::<N>::ONE; size];
        let spectrum = || Spectrum::new(&largest, size, NEVER).unwrap();
        let (mut real, mut imaginary) = (Spectrum::new(&largest[..1], size, NEVER).unwrap(), spectrum());
        real.square_with(&mut imaginary);
        let count = Residue::small(size as u64);
        assert_eq!(real.coefficients(0..3).unwrap(), [Residue::ONE - count, -count, -count]);
    }

    fn products_and_quotients_are_the_schoolbooks(rng) {
        for (first, second) in LENGTHS.into_iter().flat_map(|a| LENGTHS.map(|b| (a, b))) {
            let (a, b) = (random::<N>(rng, first), monic(rng, second));
            let product = schoolbook(&a, &b);
            assert!(multiply(&a, &b, NEVER).unwrap() == product, "{first}, {second}");
            let rest = random(rng, second);
            let divided = divide(sum(product, rest.clone()), &b, NEVER).unwrap();
            assert!(divided == (a, rest), "{first}, {second}");
        }
    }

    fn a_common_divisor_is_found_whatever_the_quotients(rng) {
        for (shared, steps, longest) in [(0, 300, 1), (5, 400, 1), (280, 40, 3), (1, 30, 50)] {
            let divisor = monic::<N>(rng, shared);
            let (mut a, mut b) = (divisor.clone(), Vec::new());
            for _ in 0..steps {
                let degree = rng.random_range(1..=longest);
                let quotient = random(rng, degree + 1);
                (a, b) = (sum(multiply(&quotient, &a, NEVER).unwrap(), b), a);
            }
            assert!(common_divisor(&a, b, NEVER).unwrap() == divisor);
        }
    }

    fn values_are_horners(rng) {
        let [a, b, points] = [300, 7, 270].map(|length| random::<N>(rng, length));
        for (&x, values) in points.iter().zip(evaluate([&a, &b], &points, NEVER).unwrap()) {
            let at = |each: &Polynomial<N>| each.iter().rfold(Residue::ZERO, |sum, &c| sum * x + c);
            assert_eq!(values, [&a, &b].map(at));
        }
    }

    fn roots_are_found_only_if_all_are_there_and_distinct(rng) {
        for count in [0, 1, 2, 3, 4, 5, 6, 8, 17, 64, 150] {
            let consecutive = (0..count as u64).map(Residue::<N>::small).collect();
            for mut points in [random(rng, count), consecutive] {
                let split = with_roots(&points, NEVER).unwrap();
                let mut found = roots(&split, NEVER).unwrap().unwrap();
                found.sort_unstable();
                points.sort_unstable();
                assert_eq!(found, points);
                let no_roots = [Residue::ONE, Residue::ZERO, Residue::ONE];
                assert_eq!(roots(&schoolbook(&split, &no_roots), NEVER), Ok(None));
                if let Some(&again) = points.first() {
                    let repeated = schoolbook(&split, &[-again, Residue::ONE]);
                    assert_eq!(roots(&repeated, NEVER), Ok(None));
                }
            }
        }
    }
}
