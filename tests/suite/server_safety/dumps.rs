//! Every type survives dump and restore, and COPY in each format.

use std::io::{Read, Write};

use sketchdiff_testkit::{Cluster, Database, Refusal, Session, Side, command, stage};

use super::{catalog, database, usual};

/// A database with a table `NAME_kept` for each type. It has the type's samples alone, in arrays
/// and in rows, and as the constants of a default, a check and a view.
fn source() -> (Database, Vec<String>) {
    let database = database();
    let types = catalog::types(&database);
    for name in &types {
        let empty = database.value(&format!("select {}", usual::sample(name, "empty")));
        database.run(&format!(
            "create table {name}_kept (
                 form text, sketch {name} check (sketch + '{empty}' = sketch), sketches {name}[],
                 nested {name}_samples, fresh {name} default '{empty}');
             insert into {name}_kept select form, sketch, array[[sketch, null], [null, sketch]], s from {name}_samples s;
             insert into {name}_kept values ('none', null, '{{}}', null);
             create index on {name}_kept (fingerprint(sketch));
             create materialized view {name}_total as select merge_agg(sketch - '{empty}') from {name}_kept"
        ));
    }
    database.run("reset role");
    (database, types)
}

/// The bytes of all that is kept, by a way that uses no output function.
fn contents(session: &Session, name: &str) -> Vec<String> {
    let lines = session.lines(&format!(
        "select form, md5(sketch::bytea), md5(sketches::bytea[]::text), md5((nested).sketch::bytea), md5(fresh::bytea)
         from {name}_kept order by 1"
    ));
    assert_eq!(lines.len(), 5);
    lines
}

fn copy_out(session: &Session, source: &str, format: &str) -> Vec<u8> {
    let (mut client, mut data) = (session.client(), Vec::new());
    let reader = client.copy_out(&format!("copy {source} to stdout (format {format})"));
    reader.unwrap().read_to_end(&mut data).unwrap();
    data
}

fn copy_in(session: &Session, table: &str, format: &str, data: &[u8]) -> Result<u64, Refusal> {
    let mut client = session.client();
    let mut writer = client.copy_in(&format!("copy {table} from stdin (format {format})"))?;
    writer.write_all(data).unwrap();
    Ok(writer.finish()?)
}

#[test]
fn every_type_survives_dump_and_restore() {
    let (source, types) = source();
    let file = tempfile::NamedTempFile::new().unwrap();
    for options in ["--format=plain", "--inserts", "--format=custom"] {
        let mut dump = stage::postgres_program("pg_dump");
        dump.args([
            options,
            "--no-owner",
            "--no-acl",
            &source.endpoint().conninfo(),
        ]);
        command::succeed(dump.arg("--file").arg(file.path()));

        let target = Database::create(&Cluster::shared(Side::Right), "");
        if options.ends_with("custom") {
            let mut restore = stage::postgres_program("pg_restore");
            restore.args([
                "--exit-on-error",
                "--no-owner",
                "--dbname",
                &target.endpoint().conninfo(),
            ]);
            command::succeed(restore.arg(file.path()));
        } else {
            command::succeed(target.endpoint().psql().arg("--file").arg(file.path()));
        }
        for name in &types {
            assert_eq!(
                contents(&target, name),
                contents(&source, name),
                "{name}, {options}"
            );
            let total = format!("select md5(merge_agg::bytea) from {name}_total");
            assert_eq!(
                target.value(&total),
                source.value(&total),
                "{name}, {options}"
            );
        }
    }
}

/// Text is written and read a megabyte at a time.
#[test]
fn a_large_sketch_survives_as_text() {
    let database = Database::with_extension();
    assert!(database.holds(
        r"replace(broken, E'\n', '') = sketch::text and broken::sketchdiff.iblt::bytea = sketch::bytea
          from (select sketchdiff.iblt_agg(n, 70000) from generate_series(1, 70000) n) as made (sketch),
               encode(sketch::bytea, 'base64') as broken"
    ));
}

#[test]
fn every_type_survives_copy() {
    let ((source, types), (target, _)) = (source(), source());
    target.run("set bytea_output = 'escape'; set client_encoding = 'LATIN1'");
    for name in &types {
        let table = format!("{name}_kept");
        for format in ["binary", "text", "csv"] {
            target.run(&format!("truncate {table}"));
            // The check has another secret than the source's private sketches.
            target.run(&format!(
                "alter table {table} drop constraint if exists {table}_sketch_check"
            ));
            copy_in(&target, &table, format, &copy_out(&source, &table, format)).unwrap();
            let found = contents(&target.connect(), name);
            assert_eq!(found, contents(&source, name), "{name}, {format}");
        }

        let binary = |column| {
            copy_out(
                &source,
                &format!("(select {column} from {table})"),
                "binary",
            )
        };
        assert!(binary("sketch") == binary("sketch::bytea"), "{name}");
        let cut = binary("substr(sketch::bytea, 2)");
        let refusal = copy_in(&target, &format!("{table} (sketch)"), "binary", &cut);
        refusal.unwrap_err().assert_sqlstate("22P03");
    }
}
