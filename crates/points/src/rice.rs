//! Ascending numbers as Rice-coded gaps, within two bits each of the least possible.

use sketchdiff_party::{Buffer, Context, Error, Reader, Result, Writer};

/// About the bytes that `count` numbers of `bits` bits take.
pub fn cost(count: usize, bits: u32) -> f64 {
    let count = count.max(1) as f64;
    count * ((f64::from(bits) - count.log2()).max(0.0) + 1.6) / 8.0
}

/// Writes `numbers`, which ascend strictly.
pub fn write(context: &Context, numbers: &[u64], out: &mut Writer) -> Result<()> {
    out.number(numbers.len());
    let Some(last) = numbers.last() else {
        return Ok(());
    };
    let low_bits = ((last / numbers.len() as u64 / 4 * 3) | 1).ilog2();
    let (mut bytes, mut pending, mut held) = (context.buffer(), 0u128, 0);
    let mut put = |value: u64, bits: u32| {
        pending |= u128::from(value) << held;
        held += bits;
        while held >= 8 {
            bytes.push(pending as u8)?;
            (pending, held) = (pending >> 8, held - 8);
        }
        Ok::<_, Error>(())
    };
    let mut least = 0;
    for (step, &number) in numbers.iter().enumerate() {
        context.tick(step);
        let gap = number - least;
        (0..gap >> low_bits).try_for_each(|_| put(0, 1))?;
        put((gap & ((1 << low_bits) - 1)) << 1 | 1, low_bits + 1)?;
        least = number.wrapping_add(1);
    }
    put(0, 7)?;
    out.u8(low_bits as u8).blob(&bytes);
    Ok(())
}

pub fn read(context: &Context, reader: &mut Reader) -> Result<Buffer<u64>> {
    let (count, mut numbers) = (reader.varint()?, context.buffer());
    if count == 0 {
        return Ok(numbers);
    }
    let broken = || Error::malformed("a list of numbers is not well formed");
    let low_bits = reader.number(63)? as u32;
    let (mut bytes, mut pending, mut held) = (reader.blob()?.iter(), 0u128, 0);
    let mut take = |bits: u32| {
        while held < bits {
            pending |= u128::from(*bytes.next().ok_or_else(broken)?) << held;
            held += 8;
        }
        let value = pending & ((1 << bits) - 1);
        (pending, held) = (pending >> bits, held - bits);
        Ok::<_, Error>(value)
    };
    let mut least = 0;
    for step in 0..count {
        context.tick(step as usize);
        let mut high = 0;
        while take(1)? == 0 {
            high += 1;
            context.tick(high);
        }
        let number = least + ((high as u128) << low_bits | take(low_bits)?);
        numbers.push(u64::try_from(number).map_err(|_| broken())?)?;
        least = number + 1;
    }
    Ok(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;
    use sketchdiff_sketches::hash::{Key, split_mix};

    #[test]
    fn lists_come_back_in_about_the_bytes_foretold() {
        let context = Context::new(Key([0, 0]), usize::MAX, &|| ());
        let size = |numbers: &[u64]| {
            let mut out = context.writer();
            write(&context, numbers, &mut out).unwrap();
            let bytes = out.finish().unwrap();
            let read = Reader::whole(&bytes, |reader| read(&context, reader)).unwrap();
            assert_eq!(*read, *numbers);
            bytes.len() as f64
        };
        for numbers in [&[][..], &[0], &[u64::MAX], &[0, 1, 2, u64::MAX]] {
            size(numbers);
        }
        for bits in [18, 30, 64] {
            let mut numbers: Vec<_> = (0..5000).map(|i| split_mix(1, i) >> (64 - bits)).collect();
            numbers.sort_unstable();
            numbers.dedup();
            assert!((size(&numbers) / cost(numbers.len(), bits) - 1.0).abs() < 0.03);
        }
    }
}
