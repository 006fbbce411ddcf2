//! Across the majors of Postgres that are staged.

mod across;
mod bare;
mod eighteen;
mod upgrade;

use sketchdiff_testkit::{Cluster, Postgres, report_skip};

/// A throwaway cluster of each staged major, the oldest first.
fn clusters() -> Vec<Cluster> {
    let majors = Postgres::all();
    if majors.len() == 1 {
        report_skip(
            "other majors",
            "only one is staged; `make test` stages more",
        );
    }
    let start = |postgres| Cluster::of(postgres, &[]);
    majors.into_iter().map(start).collect()
}
