//! Measures the sketches beside their peers, prints Markdown tables and draws the plots.
//!
//! Run `cargo run --release [PART]…` in this directory. Without a part, all run.

mod accuracy;
mod clock;
mod contenders;
mod failures;
mod hashing;
mod speed;

use sketchdiff_plot::Outcome;
use std::process::ExitCode;

/// A name, and points to join.
type Series = (String, Vec<(f64, f64)>);

type Part = (&'static str, fn() -> Outcome);

const PARTS: [Part; 6] = [
    ("speed", speed::run),
    ("bytes", speed::bytes),
    ("hashing", hashing::run),
    ("load", failures::against_load),
    ("capacity", failures::at_capacity),
    ("estimator", accuracy::run),
];

fn main() -> ExitCode {
    let names = PARTS.map(|(name, _)| name);
    let asked: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = asked.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!(
            "unknown part \"{unknown}\": the parts are {}",
            names.join(", ")
        );
        return ExitCode::FAILURE;
    }
    for (name, run) in PARTS {
        if asked.is_empty() || asked.iter().any(|part| part == name) {
            println!("\n## {name}\n");
            if let Err(error) = run() {
                eprintln!("{name}: {error}");
                return ExitCode::FAILURE;
            }
        }
    }
    ExitCode::SUCCESS
}

/// Prints the head of a Markdown table.
fn heading(columns: &[&str]) {
    println!(
        "| {} |\n|{}",
        columns.join(" | "),
        "---|".repeat(columns.len())
    );
}

/// Distinct values that look random, different for each seed.
fn values(count: usize, seed: u64) -> Vec<u64> {
    use sketchdiff_sketches::hash::split_mix;
    let state = split_mix(1, seed);
    (0..count as u64).map(|at| split_mix(state, at)).collect()
}
