//! Values that a server does not give back as it stores them, and servers that lack the functions
//! that later ones have for writing them.

use sketchdiff_testkit::{Cluster, Comparison, Database, Extension, Pair, Postgres, Side};

use super::{COMMANDS, Job, WAYS, contents, repairs};

#[test]
fn xml_keeps_its_line_ends_and_its_declaration() {
    if !Postgres::chosen().can_run("all", &["libxml"]) {
        return;
    }
    repairs(
        &Job::of("t"),
        "create domain page as xml; create type boxed as (x page);
         create table t(id int primary key, x xml, a xml[], b boxed[]); insert into t values (1, '<old/>')",
        r#"delete from t;
           insert into t select id, x, array[x, null], array[row(x)::boxed]
           from unnest(array[e'\n\n<a/>', e'\n<a/>', e'\n\n\n', e'\r\n<a/>', e'<?xml version="1.0"?>\n\n<a/>',
                             '<?xml version="1.0" encoding="LATIN1"?><é/>']::xml[]) with ordinality u(x, id)"#,
        |pair| {
            let all = "select x::text, a[1]::text, b[1].x::text from t order by id";
            assert_eq!(pair.left.lines(all), pair.right.lines(all));
        },
    );
}

#[test]
fn two_codes_of_one_character_are_one_value() {
    let (usual, other) = (r"e'\xa2\xe8'", r"e'\xad\xfa'");
    let [left, right] = Side::BOTH.map(|side| {
        let options = "template template0 encoding 'EUC_JP' locale 'C'";
        Database::create(&Cluster::shared(side), options)
    });
    let pair = Pair::of(left, right, Extension::Both).remote_only();
    assert!(pair.left.holds(&format!(
        "{usual} <> {other} and convert_to({usual}, 'UTF8') = convert_to({other}, 'UTF8')"
    )));
    for way in WAYS {
        pair.on_both("drop table if exists keyed, t; create table keyed(k text primary key, v int); create table t(v text)");
        pair.on_left(&format!(
            "insert into keyed values ({other}, 1), ({other} || 'a', 1); insert into t values ({usual}), ({other})"
        ));
        pair.on_right(&format!(
            "insert into keyed values ({usual}, 2), ({usual} || 'a', 1)"
        ));
        assert_eq!(pair.check(&Comparison::of("keyed")).len(), 1);
        Job::of("keyed").check(&pair, way);
        Job::of("t").check(&pair, way);
    }
}

#[test]
fn the_oldest_servers_are_repaired() {
    for postgres in Postgres::bare([12, 13]) {
        let cluster = Cluster::of(postgres, &[]);
        for way in COMMANDS {
            let [left, right] = Side::BOTH.map(|_| Database::create(&cluster, ""));
            let pair = Pair::of(left, right, Extension::Neither);
            pair.on_both(
                r"create table copies(n numeric, a numeric[], r numrange);
                  create table traded(id int primary key, u uuid not null unique, b bytea not null unique);
                  create table child(id int references traded on delete cascade);
                  insert into traded select i, lpad(i::text, 32, '0')::uuid, int4send(i) from generate_series(1, 2) i;
                  insert into child values (1), (2)",
            );
            pair.on_left(
                "insert into copies values (100, '{1.50}', '[0.0,10)'), (100.00, '{1.5}', '[0,10.0)'),
                     (1, '{1.5}', '[0,10)'), ('NaN', null, null);
                 create table narrower(n int)",
            );
            pair.on_right(
                "insert into copies values (1, '{1.5}', '[0,10)');
                 create table narrower(n numeric); insert into narrower values (100.00), (-0.0), (10);
                 create temp table was as table traded;
                 update traded set u = md5(id::text)::uuid, b = b || b;
                 update traded set u = was.u, b = was.b from was where was.id <> traded.id",
            );
            Job::default().run(&pair, way).unwrap();
            pair.on_right("alter table narrower alter n type int");
            assert_eq!(contents(&pair.left), contents(&pair.right), "{postgres:?}");
        }
    }
}
