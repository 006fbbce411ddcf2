#!/usr/bin/env bash
# Checks that programs written against each release still compile against today's crates. The
# programs are that release's own command and fuzz targets, which between them use every crate.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

releases=(617937a)

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
for release in "${releases[@]}"; do
  if ! git cat-file -e "$release^{commit}" 2>/dev/null; then
    say "SKIPPED: this checkout's history does not reach release $release"
    continue
  fi
  work=$target/released/$release
  mkdir -p "$work"
  git archive "$release" crates/cli crates/fuzz | tar -x -C "$work"
  cp Cargo.lock "$work"
  {
    printf '[workspace]\nmembers = ["crates/*"]\nresolver = "3"\n'
    git show "$release:Cargo.toml" | sed -n '/^\[workspace.package\]/,$p' |
      sed "s|path = \"crates|path = \"$PWD/crates|"
  } >"$work/Cargo.toml"
  # Nothing is linked, so libpq need not be built.
  sed -i 's/, features = \["bundled"\]//' "$work/crates/cli/Cargo.toml"
  PQ_LIB_DIR=$work cargo check --quiet --manifest-path "$work/Cargo.toml" --target-dir "$target" --workspace
done
