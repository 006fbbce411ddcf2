#!/usr/bin/env bash
# Checks formatting, lints and types in the Rust, and lints the shell scripts.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

shellcheck --external-sources .ci/run scripts/*.sh
cargo fmt --all --check
cargo_for_postgres clippy --workspace --all-targets -- -D warnings
cargo_for_postgres check --workspace
