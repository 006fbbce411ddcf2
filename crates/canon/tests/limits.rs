//! Values at the limits in `docs/reference/limits.md`, and just past them.

use sketchdiff_canon::wire::record_as_tuple;
use sketchdiff_canon::{Encoder, Error, MAX_DEPTH, MAX_FIELDS, Result, Scalar, Shape, literal};

fn record(fields: &[&[u8]]) -> Vec<u8> {
    let mut out = (fields.len() as u32).to_be_bytes().to_vec();
    for field in fields {
        out.extend((field.len() as u64).to_be_bytes().iter().chain(*field));
    }
    out
}

fn encode(shape: Shape, value: &[u8]) -> Result<Vec<u8>> {
    let mut out = Encoder::default();
    out.wire(&shape, Some(value)).map(|()| out.bytes().to_vec())
}

#[test]
fn a_record_has_no_more_fields_than_a_row() {
    let convert = |count| record_as_tuple(&record(&vec![&[][..]; count]), &mut Vec::new());
    assert_eq!(convert(MAX_FIELDS), Ok(()));
    // The second would wrap in a row's 16-bit count.
    assert!(convert(MAX_FIELDS + 1).is_err() && convert(1 << 16).is_err());
}

#[test]
fn an_array_sent_as_text_has_six_dimensions_at_most() {
    let shape = || Shape::Array(Shape::Scalar(Scalar::Hstore).into());
    let array = |count| encode(shape(), &record(&[&b"[1:0]".repeat(count), &[0; 12]]));
    assert!(array(6).is_ok() && array(7).is_err());
}

#[test]
fn an_hstore_has_no_more_pairs_than_fit_its_text() {
    let hstore = |text: &[u8]| encode(Shape::Scalar(Scalar::Hstore), text);
    assert!(hstore([r#"""=>"""#; 100].join(", ").as_bytes()).is_ok());
    assert!(hstore(&[b','; 100]).is_err());
}

#[test]
fn json_of_any_depth_is_compared_but_only_so_much_is_printed() {
    let printed = |depth| {
        let text = [vec![1], vec![b'['; depth], vec![b'1'], vec![b']'; depth]].concat();
        let canonical = encode(Shape::Scalar(Scalar::Jsonb), &text).unwrap();
        literal::literal(&canonical, None, &|_, _| Ok(Vec::new())).map(|text| text.len())
    };
    assert_eq!(printed(MAX_DEPTH), Ok(2 * MAX_DEPTH + 1));
    assert_eq!(printed(MAX_DEPTH + 1), Err(Error::TooDeep));
    assert_eq!(printed(200_000), Err(Error::TooDeep));
}
