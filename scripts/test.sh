#!/usr/bin/env bash
# Runs every test on the chosen Postgres. The default and the newest major stand beside it, and the
# bare ones, for the tests across versions. Arguments go to `cargo test`.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

# The tests that need no dblink, and in which the left server runs the comparison.
local_tests=(cases:: types:: random_schemas::)

scripts/setup.sh build test package
beside=("$(default_major)")
if [[ -n $(pg_config_of "$(newest_major)") ]] || have micromamba; then
  beside+=("$(newest_major)")
else
  say "SKIPPED: PostgreSQL $(newest_major) is not installed, and there is no micromamba to fetch it"
fi
scripts/stage.sh --bare "${beside[@]}"
cargo test --workspace --exclude sketchdiff --no-fail-fast "$@"

if ! has_dblink "$(require_pg_config)" && (($# == 0)); then
  say "PostgreSQL $(chosen_major) has no dblink, so $(default_major) was the left side;" \
    "now the tests that can do without"
  SKETCHDIFF_LEFT=$(chosen_major) cargo test --workspace --exclude sketchdiff --test suite -- "${local_tests[@]}"
fi
