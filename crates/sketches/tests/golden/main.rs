//! The golden vectors, against the library and against a model of the specification.

mod model;

use serde_json::Value;
use sketchdiff_sketches::estimator::Estimator;
use sketchdiff_sketches::iblt::Iblt;
use sketchdiff_sketches::poly::PolySketch;
use sketchdiff_sketches::xor::XorSketch;
use sketchdiff_sketches::{Decode, Decoded, Scheme, Settings, Sketch, ValueClass};
use std::collections::BTreeMap;

fn vectors() -> Vec<Value> {
    serde_json::from_str(include_str!("vectors.json")).unwrap()
}

fn integer(text: &Value) -> i64 {
    text.as_str().unwrap().parse().unwrap()
}

fn golden(vector: &Value) -> Vec<u8> {
    hex::decode(vector["bytes"].as_str().unwrap()).unwrap()
}

/// The bytes and the copies of each value.
fn values(vector: &Value) -> BTreeMap<Vec<u8>, i64> {
    let bytes = |value: &Value| match vector["value_type"].as_str() {
        Some("integer") => integer(value).to_le_bytes().to_vec(),
        _ => hex::decode(value.as_str().unwrap()).unwrap(),
    };
    let pairs = vector["values"].as_array().into_iter().flatten();
    pairs
        .map(|pair| (bytes(&pair[0]), integer(&pair[1])))
        .collect()
}

fn built<S: Scheme>(vector: &Value) -> Sketch<S> {
    let Some(options) = vector["options"].as_object().cloned() else {
        return Sketch::blank();
    };
    let (capacity, seed) = (vector["capacity"].as_i64(), integer(&vector["seed"]));
    let mut sketch = Sketch::new(&Settings {
        capacity,
        seed,
        options,
    })
    .unwrap();
    let class = match vector["value_type"].as_str() {
        None | Some("integer") => ValueClass::Integer,
        Some("uuid") => ValueClass::Uuid,
        Some("text") => ValueClass::Text,
        Some("bytea") => ValueClass::Bytes,
        Some(_) => ValueClass::Other,
    };
    let (carrier, _) = sketch.plan(class).unwrap();
    for (value, copies) in values(vector) {
        let mut element = vec![0; carrier.words()];
        carrier.pack(&value, &mut element).unwrap();
        sketch.add(carrier, &element, copies, &|| ()).unwrap();
    }
    sketch
}

fn check_bytes<S: Scheme>(vector: &Value) -> Sketch<S> {
    let (bytes, name) = (golden(vector), &vector["name"]);
    let read = Sketch::<S>::from_bytes(&bytes).unwrap();
    assert!(
        built::<S>(vector).to_bytes().unwrap() == bytes,
        "{} {name}",
        S::NAME
    );
    assert!(read.to_bytes().unwrap() == bytes, "{} {name}", S::NAME);
    read
}

fn check_list<S: Decode>(vector: &Value) {
    let sketch = check_bytes::<S>(vector);
    let carrier = sketch.carrier();
    let Ok(Decoded::Items(items)) = sketch.decode(&|| ()) else {
        panic!("{} {} did not decode", S::NAME, vector["name"]);
    };
    let mut expected = values(vector);
    if !S::TELLS_COPIES {
        expected.values_mut().for_each(|copies| *copies &= 1);
        expected.retain(|_, copies| *copies == 1);
    }
    let found = items
        .iter()
        .map(|(element, copies)| (carrier.unwrap().unpack(element).unwrap(), copies));
    assert_eq!(found.collect::<BTreeMap<_, _>>(), expected);
}

#[test]
fn the_library_writes_reads_and_decodes_every_vector() {
    for vector in &vectors() {
        match vector["type"].as_str().unwrap() {
            "iblt" => check_list::<Iblt>(vector),
            "xor_sketch" => check_list::<XorSketch>(vector),
            "poly_sketch" => check_list::<PolySketch>(vector),
            _ => drop(check_bytes::<Estimator>(vector)),
        }
    }
}

fn modelled(vector: &Value) -> Vec<u8> {
    let code = |names: &[&str], key: &str| {
        names
            .iter()
            .position(|name| vector[key] == *name)
            .map(|at| at as u8 + 1)
    };
    let kind = code(&["iblt", "xor_sketch", "poly_sketch", "estimator"], "type").unwrap();
    let value_type = code(
        &["integer", "uuid", "text", "bytea", "other", "hashed"],
        "value_type",
    );
    let mut bytes = vec![b'S', b'D', 1, kind, 0];
    if let Some(options) = vector.get("options") {
        let width = options["width"].as_u64().unwrap_or(32) as u16;
        let varies = matches!(value_type, Some(3..=5));
        let element = |mut value: Vec<u8>| {
            if varies {
                value.splice(..0, (value.len() as u16).to_le_bytes());
                value.resize((2 + usize::from(width)).next_multiple_of(8), 0);
            }
            value
        };
        let elements = values(vector)
            .into_iter()
            .map(|(value, copies)| (element(value), copies.into()));
        let elements: Vec<_> = elements.collect();
        let input = model::Input {
            capacity: vector["capacity"].as_u64().unwrap_or(0).into(),
            seed: integer(&vector["seed"]),
            width,
            hashes: options["hashes"].as_u64().unwrap_or(3) as u32,
            element_bytes: elements.first().map_or(0, |(element, _)| element.len()),
            elements,
        };
        let schemes = [
            model::Input::iblt,
            model::Input::xor,
            model::Input::poly,
            model::Input::estimator,
        ];
        let [parameters, body] = schemes[usize::from(kind) - 1](&input);
        bytes[4] = 1;
        bytes.extend(parameters);
        if let Some(value_type) = value_type {
            bytes[4] = 2;
            bytes.push(value_type);
            bytes.extend(if varies { width } else { 0 }.to_le_bytes());
            bytes.extend(body);
        }
    }
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

#[test]
fn the_model_writes_every_vector() {
    for vector in &vectors() {
        assert!(
            modelled(vector) == golden(vector),
            "{} {}",
            vector["type"],
            vector["name"]
        );
    }
}
