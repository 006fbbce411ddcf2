#!/usr/bin/env bash
# Checks formatting, lints and types in the Rust, lints the shell scripts, and guards released items.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

shellcheck --external-sources .ci/run scripts/*.sh
cargo fmt --all --check
# With the packages and profiles of build.sh and of the tests, these share their build scripts and macros.
cargo_for_postgres clippy --release -p sketchdiff -p sketchdiff-cli -- -D warnings
cargo clippy --workspace --exclude sketchdiff --all-targets -- -D warnings
scripts/released.sh
