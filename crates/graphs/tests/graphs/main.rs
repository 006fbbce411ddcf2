mod fingerprints;
mod forests;
mod golden;
mod graphs;
mod inputs;
mod labels;
mod oracle;
#[path = "../../../sets/tests/sets/random.rs"]
mod random;
mod released;
mod stored;
#[path = "../../../sets/tests/sets/vectors.rs"]
mod vectors;
