mod forests;
mod golden;
mod graphs;
mod inputs;
mod oracle;
#[path = "../../../sets/tests/sets/random.rs"]
mod random;
#[path = "../../../sets/tests/sets/vectors.rs"]
mod vectors;
