//! `--throttle`, by the share of the time for which backends work.

use std::thread;
use std::time::Duration;

use sketchdiff_testkit::{Database, Extension, Pair, Side};

use super::big_table;

const OURS: &str = "application_name = 'sketchdiff'";

/// Runs `diff`, and gives the share of its time for which a backend of each side was active, and that
/// for which one on the left was idle with a lock on `big`.
fn shares(pair: &Pair, arguments: &[&str]) -> [f64; 3] {
    let is_active = |side: &Database| side.backends(&format!("{OURS} and state = 'active'")) > 0;
    let idle_lock = format!(
        "{OURS} and state like 'idle%' and clock_timestamp() - state_change > '0.3 s'
         and pid in (select pid from pg_locks where relation = 'big'::regclass)"
    );
    thread::scope(|scope| {
        let (run, mut counts, mut all) = (
            scope.spawn(|| pair.command("diff", arguments)),
            [0.0; 3],
            0.0,
        );
        while !run.is_finished() {
            let seen = [
                is_active(&pair.left),
                is_active(&pair.right),
                pair.left.backends(&idle_lock) > 0,
            ];
            counts = [0, 1, 2].map(|at| counts[at] + f64::from(seen[at]));
            all += 1.0;
            thread::sleep(Duration::from_millis(3));
        }
        run.join().unwrap().assert(0, &[]);
        counts.map(|count| count / all)
    })
}

#[test]
fn backends_rest_for_most_of_the_time_and_hold_no_lock_meanwhile() {
    let pair = Pair::with(Extension::Only(Side::Left)).remote_only();
    pair.on_both(&big_table());
    for jobs in ["1", "2"] {
        let [left, right, locked] = shares(&pair, &["--throttle", "15", "-j", jobs]);
        assert!(
            left < 0.35 && right < 0.35 && right > 0.0 && locked < 0.2,
            "{left} {right} {locked}"
        );
    }
    pair.command("diff", &["--throttle", "0"])
        .assert(2, &["from 1 to 100"]);
}

#[test]
fn a_scan_that_cannot_be_cut_pauses_in_the_server() {
    let pair = Pair::new().remote_only();
    // Each row notes how long the scan has gone without one.
    pair.on_both(
        "create function gap() returns int language plpgsql as $$
         declare last timestamptz := nullif(current_setting('seen.last', true), '');
         begin
             if clock_timestamp() - last > '2.5 s' then raise 'the scan has paused'; end if;
             perform pg_sleep(0.001), set_config('seen.last', clock_timestamp()::text, true);
             return 0;
         end $$;
         create view w as select id, gap() from generate_series(1, 1500) id",
    );
    pair.command("diff", &["-t", "w", "--throttle", "25"])
        .assert(2, &["the scan has paused"]);
    pair.command("diff", &["-t", "w"]).assert(0, &[]);
}
