//! Values: as sent, as stored, as JSON, and from their canonical form back to text.

use crate::Target;
use crate::input::{join, pick, split};
use serde::de::IgnoredAny;
use serde_json::Value;
use sketchdiff_canon::{
    Encoder, Error, FlatObject, Scalar, Shape, Tolerance, TypeFacts, json, literal, order_key,
};

/// A type of each kind of scalar. The last two have no OID of their own.
const OIDS: [u32; 24] = [
    16, 17, 19, 20, 21, 23, 25, 114, 602, 700, 701, 1042, 1082, 1083, 1114, 1184, 1186, 1700, 2950,
    3614, 3802, 2205, 0, 1,
];
const ARRAY: u8 = 0xf0;
const RANGE: u8 = 0xf1;
const MULTIRANGE: u8 = 0xf2;
const PAIR: u8 = 0xf3;
/// The longest description of a shape.
const SHAPE_BYTES: usize = 32;

const JSON_SAMPLE: &[u8] =
    br#"{"b": [1, -2.50e3, true, null, {"c": "\u00e9\ud83d\ude00\n"}], "aa": {}, "": 1e-30}"#;

fn code(oid: u32) -> u8 {
    OIDS.iter().position(|&known| known == oid).unwrap() as u8
}

/// Reads a shape in prefix order, a byte a part.
fn shape(description: &mut &[u8]) -> Shape {
    match description.split_off_first().copied().unwrap_or(0) {
        ARRAY => Shape::Array(shape(description).into()),
        RANGE => Shape::Range(shape(description).into()),
        MULTIRANGE => Shape::Multirange(shape(description).into()),
        PAIR => Shape::composite(["b", "a"].map(|name| (name.to_owned(), shape(description)))),
        byte => {
            let oid = pick(&OIDS, byte);
            Shape::Scalar(Scalar::of(TypeFacts {
                oid,
                name: if oid == 0 { "hstore" } else { "other" },
                is_enum: false,
                has_send: true,
            }))
        }
    }
}

fn numbers(numbers: &[i32]) -> Vec<u8> {
    numbers
        .iter()
        .flat_map(|number| number.to_be_bytes())
        .collect()
}

pub fn field(value: &[u8]) -> Vec<u8> {
    [&numbers(&[value.len() as i32]), value].concat()
}

pub fn array(elements: &[&[u8]]) -> Vec<u8> {
    let fields = elements.iter().flat_map(|element| field(element));
    (numbers(&[1, 0, 0, elements.len() as i32, 1])
        .into_iter()
        .chain(fields))
    .collect()
}

fn record(values: &[&[u8]]) -> Vec<u8> {
    let fields = values
        .iter()
        .flat_map(|value| [numbers(&[0]), field(value)].concat());
    numbers(&[values.len() as i32])
        .into_iter()
        .chain(fields)
        .collect()
}

/// Each shape's description, with a value.
fn samples() -> Vec<(Vec<u8>, Vec<u8>)> {
    let (word, number) = (
        &[0, 2, 0, 0, 0, 0, 0, 9][..],
        &[0, 2, 0, 0, 0x40, 0, 0, 2, 0, 7, 9, 0xc4][..],
    );
    let jsonb = [&[1], JSON_SAMPLE].concat();
    let scalars: [(&[u32], &[u8]); 10] = [
        (&[16], &[1]),
        (&[23, 700, 1082], &[0, 0, 1, 0]),
        (&[20, 701, 1083, 1114, 1184], word),
        (&[17, 25, 1042, 2205, 1], "a \"é\"\n ".as_bytes()),
        (&[602, 1186, 2950], &[7; 16]),
        (&[1700], number),
        (&[114], JSON_SAMPLE),
        (&[3802], &jsonb),
        (&[3614], b"\0\0\0\x02b\0\0\x01\0\x01a\0\0\0"),
        (&[0], br#""b"=>"\",", "a"=>NULL"#),
    ];
    let mut samples = Vec::new();
    for (oids, value) in scalars {
        samples.extend(oids.iter().map(|&oid| (vec![code(oid)], value.to_vec())));
    }
    let (numeric, spelled) = (code(1700), code(2205));
    let range = [&[2][..], &field(number), &field(number)].concat();
    let spelled_range = record(&[&[0], &[1], &[0], b"a", b"b"]);
    samples.extend([
        (
            vec![ARRAY, PAIR, code(20), code(3802)],
            array(&[&record(&[word, &jsonb])]),
        ),
        (
            vec![MULTIRANGE, numeric],
            [numbers(&[1]), field(&range)].concat(),
        ),
        (vec![RANGE, numeric], range),
        (
            vec![ARRAY, spelled],
            record(&[b"[0:0][1:1]", &array(&[&record(&[b"t"])])]),
        ),
        (vec![MULTIRANGE, spelled], array(&[&spelled_range])),
    ]);
    samples
}

fn print(canonical: &[u8], shape: &Shape) -> Result<Vec<u8>, Error> {
    literal::literal(canonical, Some(shape), &|_, wire| Ok(wire.to_vec()))
}

/// Holds a canonical value to tolerances, beside `other`.
fn measure(canonical: &[u8], other: &[u8]) {
    order_key(canonical, &mut Vec::new());
    for tolerance in [Tolerance::Number(0.01), Tolerance::Microseconds(i64::MAX)] {
        let exceeded = tolerance.is_exceeded(canonical, other);
        assert_eq!(exceeded, tolerance.is_exceeded(other, canonical));
    }
}

fn is_json(text: &[u8]) -> bool {
    // Unlike a `Value`, this has no limit on depth or on numbers.
    str::from_utf8(text).is_ok_and(|text| serde_json::from_str::<IgnoredAny>(text).is_ok())
}

/// An input is a shape, and a value in the binary wire format.
pub const WIRE: Target = Target::new(
    "wire_values",
    || {
        Vec::from_iter(
            samples()
                .into_iter()
                .map(|(shape, value)| join([shape, value])),
        )
    },
    |input| {
        let [description, value] = split(input);
        let shape = shape(&mut &description[..description.len().min(SHAPE_BYTES)]);
        let mut rendered = Vec::new();
        // The server has checked the grammar of JSON values, which pass as they are.
        if json::render(&shape, Some(value), &mut rendered).is_ok()
            && !matches!(shape, Shape::Scalar(Scalar::Json | Scalar::Jsonb))
        {
            assert!(is_json(&rendered), "what was rendered is not JSON");
        }
        if let Some(object) = FlatObject::new([("a", 0)]).write(|_| (&shape, Some(value))) {
            Encoder::default().stored_jsonb(object).unwrap();
        }
        let mut out = Encoder::default();
        out.wire(&shape, Some(value)).ok()?;
        _ = print(out.bytes(), &shape);
        let canonical = out.bytes().to_vec();
        out.snap(0, &Tolerance::Number(0.01).grid(1));
        out.snap(0, &Tolerance::Microseconds(7).grid(1));
        measure(&canonical, out.bytes());
        Some(())
    },
);

fn jsonb(text: &[u8]) -> Option<Vec<u8>> {
    let mut out = Encoder::default();
    out.wire_scalar(&Scalar::Jsonb, &[&[1], text].concat())
        .ok()?;
    Some(out.bytes().to_vec())
}

/// An input is the text of a `jsonb` value. What is printed of valid JSON must read back the same.
pub const JSON: Target = Target::new(
    "json_text",
    || {
        vec![
            JSON_SAMPLE.to_vec(),
            b"[[[[0.001, 9223372036854775808]]]]".to_vec(),
        ]
    },
    |text| {
        let canonical = jsonb(text)?;
        if serde_json::from_slice::<Value>(text).is_ok()
            && let Ok(printed) = print(&canonical, &Shape::Scalar(Scalar::Jsonb))
        {
            assert!(is_json(&printed), "what was printed is not JSON");
            assert!(jsonb(&printed) == Some(canonical), "it reads back changed");
        }
        Some(())
    },
);

/// An input is a `jsonb` or a `numeric` as the server stores it.
pub const STORED: Target = Target::new(
    "stored_values",
    || {
        let shapes = [Scalar::Int2, Scalar::Text, Scalar::Bool].map(Shape::Scalar);
        let mut object = FlatObject::new([("a", 0), ("bb", 1), ("c", 2)]);
        let object = object.write(|key| (&shapes[key], Some(b"ab"))).unwrap();
        // An array whose one entry is a container.
        let head = [0x4000_0001, 0x5000_0000 | object.len() as u32].map(u32::to_le_bytes);
        vec![object.to_vec(), [head.as_flattened(), object].concat()]
    },
    |bytes| {
        _ = Encoder::default().stored_numeric(bytes);
        Encoder::default().stored_jsonb(bytes).ok()
    },
);

/// An input is a shape and two canonical values, as a forged sketch may hold.
pub const LITERAL: Target = Target::new(
    "literals",
    || {
        let seed = |(description, value): (Vec<u8>, Vec<u8>)| {
            let mut out = Encoder::default();
            out.wire(&shape(&mut &description[..]), Some(&value))
                .unwrap();
            join([&description, out.bytes(), out.bytes()])
        };
        samples().into_iter().map(seed).collect()
    },
    |input| {
        let [description, canonical, other] = split(input);
        measure(canonical, other);
        let shape = shape(&mut &description[..description.len().min(SHAPE_BYTES)]);
        print(canonical, &shape).ok().map(drop)
    },
);
