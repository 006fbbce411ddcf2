//! Snapshot files as a side of the command.

use std::fs;
use std::path::PathBuf;

use sketchdiff_testkit::command::{self, Outcome};
use sketchdiff_testkit::{Extension, Pair, stage};
use tempfile::TempDir;

use crate::releases::recorded;

const TABLES: &str = "
    create table t(id int primary key, v text, score float8);
    insert into t select n, 'value ' || n, n from generate_series(1, 5000) n;
    create table words(word text primary key); insert into words values ('a'), ('b');
    create table events(at date, ref uuid, n int, primary key (at, ref));
    insert into events values ('2025-01-02', '00112233-4455-6677-8899-aabbccddeeff', 1)";

struct Scene {
    pair: Pair,
    folder: TempDir,
}

impl Scene {
    fn new(extension: Extension) -> Self {
        let pair = Pair::with(extension).remote_only();
        pair.on_both(TABLES);
        Self {
            pair,
            folder: TempDir::new().unwrap(),
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Runs the command in the folder. `LEFT` and `RIGHT` stand for the databases.
    fn run(&self, arguments: &str) -> Outcome {
        let mut program = stage::sketchdiff();
        program
            .current_dir(self.folder.path())
            .args(arguments.split(' ').map(|word| match word {
                "LEFT" => self.pair.left.endpoint().url(),
                "RIGHT" => self.pair.right.endpoint().url(),
                other => other.to_owned(),
            }));
        command::run(&mut program)
    }

    #[track_caller]
    fn expect(&self, status: i32, arguments: &str) -> Outcome {
        let outcome = self.run(arguments);
        assert_eq!(outcome.code, Some(status), "{arguments}: {outcome:?}");
        outcome
    }

    #[track_caller]
    fn refuse(&self, arguments: &str, words: &[&str]) {
        let outcome = self.expect(2, arguments);
        assert!(
            words.iter().all(|word| outcome.stderr.contains(word)),
            "{outcome:?}"
        );
    }
}

fn line(table: &str, change: &str, key: &str, [left, right]: [&str; 2]) -> String {
    format!(
        r#"{{"table":"public.{table}","change":"{change}","key":{key},"left_row":{left},"right_row":{right},"changed_columns":null,"copies":1}}"#
    )
}

#[test]
fn the_live_side_gives_rows_and_the_snapshot_gives_keys() {
    for extension in [Extension::Both, Extension::Neither] {
        let scene = Scene::new(extension);
        scene.expect(0, "snapshot LEFT -o old --capacity 20");
        scene.expect(0, "diff old RIGHT");
        scene.pair.on_right(
            "update t set v = 'new' where id = 1; delete from t where id = 2; insert into t values (-3, 'x', 0);
             update words set word = 'c' where word = 'b'; delete from events",
        );
        let event = r#"{"at":"2025-01-02","ref":"00112233-4455-6677-8899-aabbccddeeff"}"#;
        let expected = [
            line("events", "left_only", event, ["null", "null"]),
            line(
                "t",
                "right_only",
                r#"{"id":-3}"#,
                ["null", r#"{"id":-3,"v":"x","score":0}"#],
            ),
            line(
                "t",
                "changed",
                r#"{"id":1}"#,
                ["null", r#"{"id":1,"v":"new","score":1}"#],
            ),
            line("t", "left_only", r#"{"id":2}"#, ["null", "null"]),
            line(
                "words",
                "right_only",
                r#"{"word":"c"}"#,
                ["null", r#"{"word":"c"}"#],
            ),
            line("words", "left_only", "null", ["null", "null"]),
        ];
        assert_eq!(
            Vec::from_iter(
                scene
                    .expect(1, "diff old RIGHT --format jsonl")
                    .stdout
                    .lines()
            ),
            expected
        );
        let mirrored = scene.expect(1, "diff RIGHT old -t t --format jsonl").stdout;
        assert!(mirrored.contains(&line("t", "right_only", r#"{"id":2}"#, ["null", "null"])));
        for format in ["text", "csv", "html"] {
            assert!(
                scene
                    .expect(1, &format!("diff old RIGHT --format {format}"))
                    .stdout
                    .contains("00112233")
            );
        }
    }
}

#[test]
fn two_snapshots_compare_whatever_their_capacities() {
    let scene = Scene::new(Extension::Both);
    scene.pair.on_right("update t set v = 'new' where id = 7");
    scene.expect(0, "snapshot LEFT -o a -t t --capacity 10");
    scene.expect(0, "snapshot RIGHT -o b -t t --capacity 1000");
    scene.expect(0, "equal a LEFT");
    let found = scene.expect(1, "diff a b --format jsonl").stdout;
    assert_eq!(
        found.trim(),
        line("t", "changed", r#"{"id":7}"#, ["null", "null"])
    );
    assert!(
        scene
            .expect(1, "estimate a b --format jsonl")
            .stdout
            .contains(r#""estimate":2,"#)
    );
    scene.expect(0, "snapshot RIGHT -o b -t t --seed -5");
    scene.refuse("diff a b", &["seed 0", "seed -5"]);
}

#[test]
fn too_small_a_capacity_names_one_that_does() {
    let scene = Scene::new(Extension::Both);
    scene
        .pair
        .on_right("update t set v = 'new' where id <= 400");
    scene.expect(0, "snapshot LEFT -o a -t t --capacity 10");
    let complaint = scene.expect(2, "diff a RIGHT").stderr;
    let needed = complaint
        .split("a capacity of ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap();
    assert!(
        complaint.contains("about ") && (800..2000).contains(&needed.parse::<i32>().unwrap()),
        "{complaint}"
    );
    scene.expect(0, &format!("snapshot LEFT -o a -t t --capacity {needed}"));
    assert_eq!(
        scene
            .expect(1, "diff a RIGHT --format jsonl")
            .stdout
            .lines()
            .count(),
        400
    );
}

#[test]
fn the_size_follows_the_capacity_and_not_the_data() {
    let scene = Scene::new(Extension::Both);
    (scene.pair).on_right("insert into t select n, '', n from generate_series(5001, 50000) n");
    let size = |arguments: &str| {
        scene.expect(0, &format!("snapshot {arguments} -o a -t t"));
        fs::metadata(scene.path("a")).unwrap().len()
    };
    // Ten times the rows reach three or four more levels of the estimator.
    assert!(size("RIGHT --capacity 100") < size("LEFT --capacity 100") + 2500);
    assert!(size("RIGHT --capacity 10000") > 10 * size("RIGHT --capacity 100"));
}

#[test]
fn a_comparison_must_ask_what_the_snapshot_holds() {
    let scene = Scene::new(Extension::Both);
    scene
        .pair
        .on_right("update t set score = 0; update t set v = 'new' where id > 10");
    scene.expect(0, "snapshot LEFT -o a -t t --exclude score --where id<=10");
    (scene.run("diff a RIGHT --where id<=10"))
        .assert(0, &["left_out_of_snapshot public.t (score)"]);
    scene.refuse("diff a RIGHT", &["filter", "id<=10"]);
    scene.refuse("diff a RIGHT --where id<=10 --exclude v", &["\"v\""]);
    scene.refuse("diff a RIGHT --where id<=10 --key v", &["key (id)"]);
    scene.refuse(
        "equal a RIGHT --where id<=10 --method digest",
        &["needs a server"],
    );
    scene.refuse("diff a RIGHT -t words", &["words", "does not exist"]);
    scene.pair.right.run("alter table t add extra int");
    scene.refuse("diff a RIGHT --where id<=10", &["extra"]);
}

#[test]
fn a_damaged_or_foreign_file_is_refused_by_name() {
    let scene = Scene::new(Extension::Both);
    scene.expect(0, "snapshot LEFT -o good -t t --capacity 1");
    let good = fs::read(scene.path("good")).unwrap();
    let refuse = |bytes: &[u8], word: &str| {
        fs::write(scene.path("bad.file"), bytes).unwrap();
        scene.refuse("diff bad.file good", &["bad.file", word]);
    };
    refuse(b"", "not a sketchdiff snapshot");
    refuse(b"PGDMP and so on", "not a sketchdiff snapshot");
    for length in [3, 11, 43, good.len() / 2, good.len() - 1] {
        refuse(&good[..length], "truncated");
    }
    let altered = |at: usize| [&good[..at], &[good[at] ^ 0x42], &good[at + 1..]].concat();
    refuse(&altered(8), "version");
    refuse(&altered(good.len() / 2), "checksum");
    scene.refuse("diff ./missing good", &["./missing"]);

    // Under a mended checksum, any answer will do but a crash.
    for at in (10..200).chain((200..good.len() - 32).step_by(211)) {
        let mut forged = altered(at)[..good.len() - 32].to_vec();
        forged.extend(blake3::hash(&forged).as_bytes());
        fs::write(scene.path("forged"), forged).unwrap();
        let outcome = scene.run("diff forged good");
        assert!(
            matches!(outcome.code, Some(0..=2)),
            "byte {at}: {outcome:?}"
        );
    }
}

#[test]
fn a_failed_snapshot_leaves_the_old_file_and_nothing_else() {
    let scene = Scene::new(Extension::Both);
    scene.expect(0, "snapshot LEFT -o a");
    let before = fs::read(scene.path("a")).unwrap();
    scene.refuse("snapshot LEFT -o a --where id>0", &["events", "id"]);
    scene.refuse("snapshot LEFT -o a --capacity 0", &["capacity"]);
    scene.refuse("snapshot LEFT -o nowhere/a", &["nowhere/a"]);
    assert_eq!(fs::read(scene.path("a")).unwrap(), before);
    assert_eq!(fs::read_dir(scene.folder.path()).unwrap().count(), 1);
}

/// A later release must still read these files, and this one must write the last again.
#[test]
fn the_format_is_pinned() {
    let scene = Scene::new(Extension::Both);
    scene.expect(0, "snapshot LEFT -o new -t events --capacity 1 --seed 7");
    let written = fs::read(scene.path("new")).unwrap();
    assert!(written == recorded("events-v2.snapshot", || written.clone()));
    let golden = stage::checkout().join("tests/golden/events-v1.snapshot");
    fs::copy(golden, scene.path("old")).unwrap();
    scene.expect(0, "diff old RIGHT");
    scene.expect(0, "diff old new");
    scene.pair.on_right("delete from events");
    for verb in ["diff", "estimate"] {
        let [old, new] = ["old", "new"].map(|file| scene.run(&format!("{verb} {file} RIGHT")));
        assert_eq!((old.code, old.stdout), (Some(1), new.stdout));
    }
}

#[test]
fn a_small_table_costs_about_its_hashes_and_may_still_grow_by_the_capacity() {
    let scene = Scene::new(Extension::Both);
    scene
        .pair
        .on_both("create table twice as select n / 2 as n from generate_series(0, 199) n");
    scene.expect(0, "snapshot LEFT -o a -T t");
    let size = |name| fs::metadata(scene.path(name)).unwrap().len();
    assert!(size("a") < 3000, "{}", size("a"));
    scene.expect(0, "snapshot LEFT -o b -t t");
    assert!(size("b") < 5000 * 16 + 9000, "{}", size("b"));
    scene.pair.on_right(
        "insert into t select n, 'new', 0 from generate_series(5001, 14999) n; delete from t where id = 7;
         insert into twice select n from generate_series(1, 10000) n",
    );
    (scene.run("diff b RIGHT --limit 0")).assert(1, &["0 changed, 1 left only, 9,999 right only"]);
    (scene.run("diff a RIGHT -t twice --limit 0")).assert(1, &["0 left only, 10,000 right only"]);
}
