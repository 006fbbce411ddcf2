//! A server's error keeps its letters, whatever the databases' encodings.

use sketchdiff_testkit::{Cluster, Comparison, Database, Extension, Pair, Side};

use crate::fixtures::assert_all;

fn pair(encodings: [&str; 2], extension: Extension) -> Pair {
    let [left, right] = [0, 1].map(|side| {
        let options = format!("template template0 encoding '{}'", encodings[side]);
        Database::create(&Cluster::shared(Side::BOTH[side]), &options)
    });
    Pair::of(left, right, extension)
}

/// Checks every route, with a view that fails on one side and quotes `word` in all parts of its error.
fn check(pair: &Pair, side: Side, word: &str) -> Result<(), String> {
    pair.on_both(
        "create table t(id int primary key, v text); insert into t values (1, null);
         create function fail(v text) returns text language plpgsql as $$ begin
           if v is null then return v; end if;
           raise 'message %.', v using detail = format('detail %s.', v), hint = format('hint %s.', v);
         end $$;
         create view w as select id, fail(v) as v from t",
    );
    pair.on(side, &format!("update t set v = '{word}'"));
    for refusal in pair.try_refusals(&Comparison::of("w"))? {
        let parts = ["message", "detail", "hint"].map(|part| format!("{part} {word}."));
        if !parts.iter().all(|part| refusal.mentions(part)) {
            return Err(refusal.text);
        }
    }
    Ok(())
}

#[test]
fn by_every_route() {
    let mut results = Vec::new();
    for (encodings, word) in [
        (["LATIN1", "LATIN1"], "café"),
        (["LATIN1", "UTF8"], "café"),
        (["UTF8", "LATIN1"], "café"),
        // In LATIN1, these bytes are also valid UTF-8.
        (["LATIN1", "LATIN1"], "Ã©"),
        (["EUC_JP", "EUC_JP"], "日本"),
    ] {
        for extension in [Extension::Both, Extension::Neither] {
            for side in Side::BOTH {
                let checked = check(&pair(encodings, extension), side, word);
                results.push((format!("{encodings:?}, {extension:?}, {side:?}"), checked));
            }
        }
    }
    assert_all(results);
}
