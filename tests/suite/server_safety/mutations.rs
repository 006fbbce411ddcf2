//! Valid bytes and text, changed a little.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Refusal, Session, generator};

use super::arguments::Trial;
use super::{catalog, database, usual};

/// Lengths and parameters come this early.
const HEADER: usize = 48;

fn mutated(bytes: &[u8], rng: &mut StdRng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    let reach = *[HEADER, bytes.len()].choose(rng).unwrap();
    let at = rng.random_range(0..reach.min(bytes.len()));
    let end = bytes.len().min(at + (1 << rng.random_range(0..4)));
    match rng.random_range(0..8) {
        0 => bytes.truncate(at),
        1 => bytes.insert(at, rng.random()),
        2 => _ = bytes.remove(at),
        3 => bytes[at..end].fill(0xff),
        4 => bytes[at..end].fill(0),
        5 => bytes[at] = rng.random(),
        _ => bytes[at] ^= 1 << rng.random_range(0..8),
    }
    bytes
}

fn bytes_of(session: &Session, expression: &str) -> Vec<u8> {
    hex::decode(session.value(&format!("select encode(({expression})::bytea, 'hex')"))).unwrap()
}

fn bytea(bytes: &[u8]) -> String {
    format!(r"'\x{}'::bytea", hex::encode(bytes))
}

/// A sketch's bytes without their checksum.
fn unsealed(session: &Session, sketch: &str) -> Vec<u8> {
    let mut bytes = bytes_of(session, sketch);
    bytes.truncate(bytes.len() - 4);
    bytes
}

fn sealed(mut bytes: Vec<u8>) -> String {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytea(&bytes)
}

/// Damage to the version number may pass for a later release's format.
#[track_caller]
fn assert_damaged(refusal: &Refusal, sqlstate: &str) {
    if !refusal.mentions("version") {
        refusal.assert_sqlstate(sqlstate);
    }
}

#[test]
fn every_type_refuses_damaged_bytes_and_text() {
    let database = database();
    let rng = &mut StdRng::seed_from_u64(generator::seeds(1).start);
    let types = catalog::types(&database);
    for name in &types {
        for other in types.iter().filter(|other| *other != name) {
            let cast = format!("select {}::bytea::{name}", usual::sample(other, "blank"));
            database.refusal(&cast).assert_sqlstate("22P03");
        }
        for text in ["", " ", r"\x", "not a sketch", "é"] {
            let cast = format!("select {}::{name}", literal(text));
            database.refusal(&cast).assert_sqlstate("22P02");
        }
        for form in ["blank", "empty", "full"] {
            let sample = usual::sample(name, form);
            let (bytes, text) = (
                bytes_of(&database, &sample),
                database.value(&format!("select {sample}")),
            );
            for _ in 0..(200_000 / bytes.len()).clamp(2, 30) {
                let damaged = mutated(&bytes, rng);
                if damaged != bytes {
                    let cast = format!("select {}::{name}", bytea(&damaged));
                    assert_damaged(&database.refusal(&cast), "22P03");
                }
                let damaged =
                    String::from_utf8_lossy(&mutated(text.as_bytes(), rng)).replace('\0', " ");
                match database.try_rows(&format!("select {}::{name}", literal(&damaged))) {
                    // Such as a blank.
                    Ok(rows) => assert!(rows == [[text.as_str()]], "accepted: {damaged}"),
                    Err(refusal) => assert_damaged(&refusal, "22P02"),
                }
            }
        }
    }
}

#[test]
fn no_forged_sketch_does_harm() {
    let mut trial = Trial::new();
    let functions = catalog::distinct_functions(&trial.database);
    for name in catalog::types(&trial.database) {
        let readers: Vec<_> = functions
            .iter()
            .filter(|f| f.takes(&name) && usual::succeeds(f))
            .collect();
        let forms =
            ["empty", "full"].map(|form| unsealed(&trial.database, &usual::sample(&name, form)));
        let mut accepted = 0;
        for seed in generator::seeds(1) {
            let rng = &mut StdRng::seed_from_u64(seed);
            for bytes in forms.iter().flat_map(|bytes| [bytes; 12]) {
                let forged = sealed(mutated(bytes, rng));
                let keep = format!(
                    "insert into {name}_samples values ('forged', {forged}::{name}); commit; begin"
                );
                if trial.run(&keep).is_err() {
                    continue;
                }
                accepted += 1;
                for function in &readers {
                    let mut arguments = usual::arguments(function);
                    let first = function.arguments.iter().position(|a| a.type_name == name);
                    arguments[first.unwrap()] = usual::sample(&name, "forged");
                    trial.call(function, &arguments);
                }
                trial
                    .database
                    .run(&format!("delete from {name}_samples where form = 'forged'"));
            }
        }
        assert!(accepted > 0, "every forged {name} was refused");
    }
    trial.assert_no_harm();
}

/// An `iblt` of `bytea` whose header is changed holds any bytes as a text or as a canonical form.
#[test]
fn no_forged_value_does_harm_when_it_is_decoded() {
    const WIDE: &str = r#"iblt_empty(1, 0, '{"width": 200}')"#;
    let mut trial = Trial::new();
    let carrier = bytes_of(&trial.database, WIDE).len() - 4;
    let relabeled = |session: &Session, sketch: &str, code| {
        let mut bytes = unsealed(session, sketch);
        bytes[carrier] = code;
        sealed(bytes) + "::iblt"
    };
    let mut decoded = 0;
    for value in trial
        .database
        .lines("select value from awkward where type = 'any'")
    {
        let sketch = format!("(select add({WIDE}, {value}) from generate_series(1, 1) n)");
        let carried = trial.run(&format!("select describe({sketch}) ->> 'value_type'"));
        let code = match carried.as_deref().unwrap_or_default() {
            [row] if row[0] == "text" => 3,
            [row] if row[0] == "other" => 5,
            _ => continue,
        };
        let as_bytes = relabeled(&trial.database, &sketch, 4);
        let content = format!("select value from sketchdiff.decode({as_bytes}, null::bytea)");
        let content = [
            &bytes_of(&trial.database, &content)[..],
            &[0][..usize::from(code == 3)],
        ]
        .concat();
        for seed in generator::seeds(3) {
            let forged = bytea(&mutated(
                &content,
                &mut StdRng::seed_from_u64(seed << 16 | content.len() as u64),
            ));
            let forged = relabeled(
                &trial.database,
                &format!("add({WIDE}, substr({forged}, 1, 200))"),
                code,
            );
            let _ = trial.run(&format!(
                "select sketchdiff.decode({forged}, {value}) from generate_series(1, 1) n"
            ));
            decoded += usize::from(
                trial
                    .run(&format!("select sketchdiff.decode({forged})"))
                    .is_ok(),
            );
        }
    }
    assert!(decoded > 0, "every forged value was refused");
    trial.assert_no_harm();
}

#[test]
fn no_forged_message_does_harm() {
    let mut trial = Trial::new();
    for function in catalog::distinct_functions(&trial.database) {
        let usual = usual::arguments(&function);
        for (index, argument) in function.arguments.iter().enumerate() {
            if argument.type_name != "bytea" || argument.name.is_empty() {
                continue;
            }
            let bytes = bytes_of(&trial.database, &usual[index]);
            for seed in generator::seeds(1) {
                let rng = &mut StdRng::seed_from_u64(seed);
                for _ in 0..(1_000_000 / bytes.len()).clamp(4, 60) {
                    let mut arguments = usual.clone();
                    arguments[index] = bytea(&mutated(&bytes, rng));
                    trial.call(&function, &arguments);
                }
            }
        }
    }
    trial.assert_no_harm();
}
