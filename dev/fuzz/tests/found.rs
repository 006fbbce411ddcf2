//! Inputs that once failed.

use sketchdiff_fuzz::TARGETS;

#[test]
fn a_side_that_claims_a_vast_difference_gets_no_endless_list_of_scans() {
    let vast_totals = [0, 3, 0x7f, 0, 7, 0, 0, 0];
    let full_fold = |message| [message, 4, 0xe1, 0, 0, 0, 0, 0];
    let vast_count = [1, 3, 1, 0, 3, 0, 0, 0];
    let edits = [
        vast_totals,
        full_fold(1),
        vast_count,
        full_fold(2),
        full_fold(3),
    ];
    let target = TARGETS.iter().find(|target| target.name == "scan_replies");
    assert!(
        !target
            .unwrap()
            .check(&[&[0], edits.as_flattened()].concat())
    );
}
