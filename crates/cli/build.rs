//! Sends two of the built-in libpq's calls to `src/bin/sketchdiff/ipv6.rs`.
//!
//! A C flag in `.cargo/config.toml` would be simpler, but `cargo install --git` does not read that.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        for function in ["inet_aton", "pq_verify_peer_name_matches_certificate_ip"] {
            println!("cargo::rustc-link-arg-bins=-Wl,--wrap={function}");
        }
    }
}
