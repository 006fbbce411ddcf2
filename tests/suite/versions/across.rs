//! Every major gives the same bytes, and any two can be compared.

use sketchdiff_testkit::generator::{self, RandomTables};
use sketchdiff_testkit::{Database, Extension, Pair, Side};

use super::clusters;
use crate::fixtures::assert_all;
use crate::types::File;

#[test]
fn every_type_has_the_same_fingerprints() {
    let clusters = clusters();
    let majors: Vec<_> = clusters.iter().map(|one| one.postgres()).collect();
    let file = File::read_for(&majors);
    let prints = clusters.iter().map(|cluster| {
        let database = Database::create(cluster, "");
        database.run(&format!("create extension sketchdiff; {}", file.set_up()));
        let samples = file.groups.values().flatten().enumerate();
        let prints = samples.map(|(n, sample)| {
            database.run(&sample.sql(&format!("t{n}"), Side::Left));
            let digest = format!("select md5(sketchdiff.digest_agg(t)::text) from t{n} t");
            (sample.type_on(Side::Left), database.value(&digest))
        });
        prints.collect::<Vec<_>>()
    });
    let prints: Vec<_> = prints.collect();
    assert!(prints[0].len() > 50);
    for (major, found) in majors.iter().zip(&prints) {
        let differing = found.iter().zip(&prints[0]).filter(|(a, b)| a != b);
        let types: Vec<_> = differing.map(|((name, _), _)| *name).collect();
        assert_eq!(types, [""; 0], "on {major:?}");
    }
}

#[test]
fn the_oldest_major_and_each_other_are_compared_rightly_both_ways() {
    let clusters = clusters();
    let oldest = &clusters[0];
    for other in &clusters[1..] {
        for sides in [[oldest, other], [other, oldest]] {
            let [left, right] = sides.map(|cluster| Database::create(cluster, ""));
            let pair = Pair::of(left, right, Extension::Both);
            pair.on_both(generator::PRELUDE);
            // Not every build has XML.
            let tables = (100..).map(RandomTables::new);
            let tables: Vec<_> = tables
                .filter(|one| !one.left.contains("xml"))
                .take(12)
                .collect();
            for one in &tables {
                pair.on_left(&one.left);
                pair.on_right(&one.right);
            }
            let checked = pair.in_every_mode(|pair| {
                (tables.iter()).try_for_each(|one| pair.verify(&one.comparison).map(drop))
            });
            let majors = sides.map(|cluster| cluster.postgres());
            assert_all([(format!("{majors:?}"), checked)]);
        }
    }
}
