//! An `iblt` as text and as bytes, whole and damaged.

use std::io::{Read, Write};

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Database, Refusal};

use crate::iblt::{database, decode};

/// A database whose table `kept` holds a sketch of each kind; the one with id 1 holds 1, 2 and 3.
fn with_sketches() -> Database {
    let database = database();
    database.run(
        "create table kept(id int, sketch iblt);
         insert into kept values (1, span(1, 3, 5)), (2, span(1, 0, 5)), (3, iblt_empty(5, -1)),
             (4, span(1, 50000, 5000)), (5, subtract(span(1, 3, 5), span(3, 9, 5))), (6, null),
             (7, (select iblt_agg('é'::text, 5))), (8, (select iblt_agg(gen_random_uuid(), 5)))",
    );
    database
}

fn copy_out(database: &Database, source: &str, format: &str) -> Vec<u8> {
    let mut data = Vec::new();
    let statement = format!("copy {source} to stdout (format {format})");
    database
        .client()
        .copy_out(&statement)
        .unwrap()
        .read_to_end(&mut data)
        .unwrap();
    data
}

fn copy_in(database: &Database, table: &str, format: &str, data: &[u8]) -> Result<u64, Refusal> {
    let mut client = database.client();
    let mut writer = client.copy_in(&format!("copy {table} from stdin (format {format})"))?;
    writer.write_all(data).unwrap();
    Ok(writer.finish()?)
}

/// Damage to the version number may pass for a later release's format.
#[track_caller]
fn assert_damaged(refusal: &Refusal, sqlstate: &str) {
    if !refusal.mentions("version") {
        refusal.assert_sqlstate(sqlstate);
    }
}

#[test]
fn casts_round_trip() {
    let database = with_sketches();
    for through in ["text", "bytea"] {
        let intact = format!("bool_and(sketch::{through}::iblt::bytea = sketch::bytea) from kept");
        assert!(database.holds(&intact), "{through}");
    }
    assert_eq!(
        decode(
            &database,
            "(select sketch::text::iblt from kept where id = 1)"
        ),
        ["1|1", "2|1", "3|1"]
    );
}

#[test]
fn copy_round_trips_into_another_database() {
    let (source, target) = (with_sketches(), database());
    target.run("create table kept(id int, sketch iblt); set bytea_output = 'escape'");
    let contents = "select id, md5(sketch::bytea) from kept order by id";
    for format in ["text", "csv", "binary"] {
        target.run("truncate kept");
        copy_in(&target, "kept", format, &copy_out(&source, "kept", format)).unwrap();
        assert_eq!(target.lines(contents), source.lines(contents), "{format}");
    }
}

#[test]
fn the_binary_form_is_the_cast_to_bytea() {
    let database = with_sketches();
    let as_bytea = copy_out(&database, "(select id, sketch::bytea from kept)", "binary");
    assert!(copy_out(&database, "kept", "binary") == as_bytea);
}

#[test]
fn damaged_bytes_are_refused() {
    let database = with_sketches();
    let length: usize = database
        .value("select length(sketch::bytea) from kept where id = 1")
        .parse()
        .unwrap();
    let mut damages = vec![r"b || '\x00'".to_owned(), "b || b".into()];
    for at in (0..length).filter(|at| *at < 64 || at % 7 == 0 || at + 16 >= length) {
        damages.push(format!("substr(b, 1, {at})"));
        damages.push(format!(
            "set_byte(b, {at}, get_byte(b, {at}) # {})",
            1 << (at % 8)
        ));
    }
    for damage in damages {
        let damaged =
            format!("(select {damage} from (select sketch::bytea from kept where id = 1) as k(b))");
        assert_damaged(
            &database.refusal(&format!("select {damaged}::iblt")),
            "22P03",
        );
    }
}

#[test]
fn damaged_binary_copy_is_refused() {
    let database = with_sketches();
    let data = copy_out(
        &database,
        "(select id, substr(sketch::bytea, 2) from kept)",
        "binary",
    );
    copy_in(&database, "kept", "binary", &data)
        .unwrap_err()
        .assert_sqlstate("22P03");
}

#[test]
fn mutated_literals_fail_cleanly() {
    let database = with_sketches();
    let original = database.value("select sketch from kept where id = 1");
    let rng = &mut StdRng::seed_from_u64(1);
    let mut literals = vec![
        String::new(),
        " ".into(),
        r"\x".into(),
        "not a sketch".into(),
        "é".into(),
    ];
    for _ in 0..500 {
        let mut text: Vec<char> = original.chars().collect();
        let (at, stray) = (rng.random_range(0..text.len()), rng.random_range(' '..='~'));
        match rng.random_range(0..4) {
            0 => text[at] = stray,
            1 => text.insert(at, stray),
            2 => _ = text.remove(at),
            _ => text.truncate(at),
        }
        literals.push(text.into_iter().collect());
    }
    for text in literals {
        match database.try_rows(&format!("select {}::iblt", literal(&text))) {
            // Such as a change of letter case, or a blank.
            Ok(rows) => assert_eq!(rows, [[original.as_str()]], "accepted: {text}"),
            Err(refusal) => assert_damaged(&refusal, "22P02"),
        }
    }
}
