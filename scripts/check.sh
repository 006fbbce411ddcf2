#!/usr/bin/env bash
# Runs the quick tests on the chosen Postgres: each crate's unit tests, and a cut through the suite.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

# One or two topics for each thing that the product does. None needs more than Postgres.
topics=(
  cases::samples catalog:: command:: databases::answers docs::reference errors:: fingerprint:: formats::
  iblt::values releases::objects releases::updates repair::guards sql_functions:: structures::command
  tracking::staleness
)

scripts/stage.sh
cargo test --workspace --exclude sketchdiff --lib --bins --no-fail-fast
cargo test --workspace --exclude sketchdiff --test suite -- "${topics[@]}"
