//! Hands the install script to pgrx, which is how `cargo pgrx install` finds it.

use std::path::PathBuf;
use std::{env, fs, io};

const PARTS: &str = "sql/parts";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed={PARTS}");
    let parts = fs::read_dir(PARTS)?.map(|entry| Ok(entry?.path()));
    let mut parts = parts.collect::<io::Result<Vec<_>>>()?;
    parts.retain(|part| part.extension().is_some_and(|ending| ending == "sql"));
    parts.sort();
    let script = parts.iter().map(fs::read_to_string);
    let script = script.collect::<io::Result<String>>()?;
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets it"));
    let source = format!("pgrx::extension_sql!({script:?}, name = \"parts\");");
    fs::write(out.join("script.rs"), source)
}
