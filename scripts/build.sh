#!/usr/bin/env bash
# Builds the extension's library and the command, for release.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

pinned=$(toml_value pgrx.toml pgrx)
grep -Eq "^pgrx *=.*\"=${pinned//./\\.}\"" Cargo.toml ||
  die "pgrx.toml names pgrx $pinned, but Cargo.toml does not pin \"=$pinned\""

cargo_for_postgres build --release -p sketchdiff -p sketchdiff-cli
