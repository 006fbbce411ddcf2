mod common;

use aes::Aes256;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use common::{add, built};
use sketchdiff_adversarial::{Digest, equal};
use sketchdiff_sketches::{Settings, Sketch, ValueClass};

fn digest(entries: &[(i64, i64)]) -> Sketch<Digest> {
    let mut sketch = Sketch::new(&Settings::default()).unwrap();
    for &(value, copies) in entries {
        add(&mut sketch, ValueClass::Other, &[value], copies);
    }
    sketch
}

#[test]
fn lanes_are_the_sums_that_the_format_states() {
    let entries = [(1, 1), (2, -3), (i64::MIN, i64::MAX)];
    let (mut count, mut narrow, mut wide) = (0i64, [0i16; 1024], [0i64; 256]);
    for (value, copies) in entries {
        let cipher = Aes256::new(blake3::hash(&value.to_le_bytes()).as_bytes().into());
        let blocks = (0..256u128).flat_map(|number| {
            let mut block = number.to_le_bytes().into();
            cipher.encrypt_block(&mut block);
            block
        });
        let stream: Vec<u8> = blocks.collect();
        count = count.wrapping_add(copies);
        for (lane, &term) in narrow.iter_mut().zip(stream.as_chunks().0) {
            *lane = lane.wrapping_add(i16::from_le_bytes(term).wrapping_mul(copies as i16));
        }
        for (lane, &term) in wide.iter_mut().zip(stream[2048..].as_chunks().0) {
            *lane = lane.wrapping_add(i64::from_le_bytes(term).wrapping_mul(copies));
        }
    }
    let mut expected = count.to_le_bytes().to_vec();
    expected.extend(narrow.map(i16::to_le_bytes).as_flattened());
    expected.extend(wide.map(i64::to_le_bytes).as_flattened());
    let bytes = digest(&entries).to_bytes().unwrap();
    assert!(bytes[..bytes.len() - 4].ends_with(&expected));
}

#[test]
fn duplicates_do_not_cancel() {
    for power in 0..63 {
        let [first, second] = [1, 2].map(|value| digest(&[(value, 1 << power)]));
        assert!(!equal(&first, &second).unwrap(), "2^{power} copies");
    }
    let thrice = built::<Digest>(&Settings::default(), &[5, 6, 5, 5]);
    assert!(equal(&thrice, &digest(&[(6, 1), (5, 3)])).unwrap());
}

#[test]
fn every_empty_form_is_equal() {
    let empties = [Sketch::blank(), digest(&[]), digest(&[(1, 2), (1, -2)])];
    for first in &empties {
        assert!(empties.iter().all(|second| equal(first, second).unwrap()));
        assert!(!equal(first, &digest(&[(0, 1)])).unwrap());
        assert!(!equal(&digest(&[(0, 1), (1, -1)]), first).unwrap());
    }
}

#[test]
fn an_estimate_claims_only_what_a_digest_knows() {
    let (first, second) = (digest(&[(1, 5)]), digest(&[(1, 2), (2, 1)]));
    let found = Digest::estimate(&first, &second).unwrap();
    assert_eq!((found.low, found.high, found.jaccard), (1, 8, None));
    let found = Digest::estimate(&first, &first).unwrap();
    assert_eq!((found.high, found.jaccard), (0, Some(1.0)));
}
