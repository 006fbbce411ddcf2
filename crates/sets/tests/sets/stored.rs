use crate::support::*;
use sketchdiff_party::{Context, ErrorKind, Result};
use sketchdiff_sets::ElementType::{self, Integer, Text};
use sketchdiff_sets::{Difference, Element, SetSketch};
use sketchdiff_sketches::{Settings, Sign, Sketch};

type Stored = Sketch<SetSketch>;

fn context_of(sketch: &Stored) -> Context {
    Context::new(sketch.scheme().unwrap().key(), 1 << 30, &|| ())
}

pub fn build(settings: &Settings, element_type: ElementType, rows: &[Row]) -> Result<Stored> {
    let mut sketch = Stored::new(settings)?;
    let context = context_of(&sketch);
    for row in rows {
        SetSketch::add_set(&mut sketch, &context, element_type, row.as_deref(), 1)?;
    }
    Ok(sketch)
}

fn read(sketch: &Stored, element_type: ElementType, rows: &[Row]) -> Result<Difference> {
    SetSketch::diff(sketch, load(&context_of(sketch), element_type, rows)?)
}

fn settings(protocol: &str, bound: usize, seed: u64) -> Settings {
    Settings::new(bound.max(1) as i64, seed as i64).with_option("protocol", protocol)
}

#[test]
fn a_stored_sketch_agrees_with_except_all() {
    let (pools, mut unlucky) = (pools(), 0);
    for seed in 0..60 {
        let (element_type, pool) = &pools[seed as usize % 3];
        let (left, right) = messy(&mut Random(seed), pool);
        let (live, _) = compare(seed, *element_type, &left, &right, Default::default());
        let changes = live.iter().map(Result::unwrap);
        let bound = changes
            .map(|change| {
                (change.removed.len() + change.added.len()).max(1) * change.copies as usize
            })
            .sum();
        let protocol = ["auto", "naive", "nested", "cascade"][seed as usize / 3 % 4];
        let mut settings = settings(protocol, bound, seed);
        if protocol == "naive" || seed % 2 == 0 {
            settings = settings.with_option("max_set_size", 60);
        }
        let bytes = build(&settings, *element_type, &right)
            .unwrap()
            .to_bytes()
            .unwrap();
        match read(&Stored::from_bytes(&bytes).unwrap(), *element_type, &left) {
            Ok(difference) => check(&difference, &left, &right),
            Err(error) if error.kind() == ErrorKind::Exceeded => unlucky += 1,
            Err(error) => panic!("seed {seed}: {error}"),
        }
    }
    assert!(unlucky <= 1, "{unlucky}");
}

#[test]
fn sketches_merge_and_subtract() {
    let (element_type, pool) = &pools()[1];
    let (first, second) = messy(&mut Random(3), pool);
    let of = |rows: &[Row]| build(&settings("cascade", 9, 0), *element_type, rows).unwrap();
    let mut sum = of(&first);
    sum.combine(&of(&second), Sign::Plus).unwrap();
    assert_eq!(
        sum.to_bytes(),
        of(&[second.clone(), first.clone()].concat()).to_bytes()
    );
    sum.combine(&of(&first), Sign::Minus).unwrap();
    assert_eq!(sum.to_bytes(), of(&second).to_bytes());
    let other = build(&settings("nested", 9, 0), *element_type, &first).unwrap();
    assert!(
        sum.combine(&other, Sign::Plus)
            .unwrap_err()
            .to_string()
            .contains("protocol")
    );
}

#[test]
fn a_lone_value_is_a_set_of_one() {
    let mut sketch = Stored::new(&settings("auto", 4, 0)).unwrap();
    sketch.add_integers(&[5, 6], 1).unwrap();
    let expected = build(&settings("auto", 4, 0), Integer, &integers(&[&[5], &[6]])).unwrap();
    assert_eq!(sketch.to_bytes(), expected.to_bytes());
}

#[test]
fn a_sketch_of_no_rows_lacks_every_set() {
    let left = integers(&[&[1, 2], &[], &[]]);
    let difference = SetSketch::diff(&Stored::blank(), load(&context(0), Integer, &left).unwrap());
    check(&difference.unwrap(), &left, &[]);
}

#[test]
fn limits_are_named() {
    let mut random = Random(1);
    let left = random.sets(100, 80);
    for (protocol, sets, elements) in [
        ("nested", 90, 1),
        ("nested", 1, 60),
        ("cascade", 90, 1),
        ("cascade", 1, 60),
    ] {
        let sketch = build(
            &settings(protocol, 4, 0),
            Integer,
            &random.changed(&left, sets, elements),
        )
        .unwrap();
        assert_eq!(
            read(&sketch, Integer, &left).err().unwrap().kind(),
            ErrorKind::Exceeded
        );
    }
    let refusal = |settings: Settings, element_type, rows: &[Row]| {
        build(&settings, element_type, rows)
            .err()
            .unwrap()
            .to_string()
    };
    assert!(refusal(settings("naive", 4, 0), Integer, &left).contains("max_set_size"));
    assert!(refusal(settings("multiround", 4, 0), Integer, &left).contains("protocol"));
    assert!(refusal(settings("nested", 1 << 28, 0), Integer, &left).contains("limit"));
    assert!(
        refusal(
            settings("auto", 4, 0).with_option("max_set_size", 79),
            Integer,
            &left
        )
        .contains("80 elements")
    );
    assert!(
        refusal(
            settings("auto", 4, 0).with_option("width", 2),
            Text,
            &[Some(vec![Element::Text("abc")])]
        )
        .contains("width 2")
    );
}

#[test]
fn forged_cells_are_never_believed() {
    let (element_type, pool) = &pools()[1];
    let (left, right) = messy(&mut Random(4), pool);
    let sketch = build(&settings("nested", 30, 0), *element_type, &right).unwrap();
    let mut refused = 0;
    for seed in 0..100 {
        let (mut forged, mut random) = (sketch.clone(), Random(seed));
        let (_, words) = forged.open(sketch.carrier().unwrap()).unwrap();
        let start = random.below(words.len() >> (seed % 12));
        words[start..]
            .iter_mut()
            .take(1 + random.below(60))
            .for_each(|word| *word ^= 1 << random.below(32));
        match read(&forged, *element_type, &left) {
            Ok(difference) => check(&difference, &left, &right),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 30, "{refused}");
}
