#!/usr/bin/env bash
# Installs the built extension into the chosen Postgres, under DESTDIR if that is set.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
shopt -s nullglob
export LC_ALL=C # sql/parts/ in byte order

pg_config=$(require_pg_config)
library_dir=${DESTDIR:-}$("$pg_config" --pkglibdir)
extension_dir=${DESTDIR:-}$("$pg_config" --sharedir)/extension
version=$(toml_value Cargo.toml version)

parts=(sql/parts/*.sql)
((${#parts[@]})) || die "sql/parts/ holds no SQL"

generated=$(mktemp -d)
trap 'rm -rf "$generated"' EXIT
sed "s/@CARGO_VERSION@/$version/" sketchdiff.control >"$generated/sketchdiff.control"
cat "${parts[@]}" >"$generated/sketchdiff--$version.sql"

run=()
if ! mkdir -p "$library_dir" "$extension_dir" 2>/dev/null ||
  [[ ! -w $library_dir || ! -w $extension_dir ]]; then
  say "writing to $library_dir and $extension_dir needs root"
  run=(as_root)
fi
# install(1) unlinks first, so a running server keeps the library that it has mapped.
"${run[@]}" install -D -m 755 "$(release_dir)/libsketchdiff.so" "$library_dir/sketchdiff.so"
"${run[@]}" install -D -m 644 -t "$extension_dir" "$generated"/* sql/sketchdiff--*--*.sql
echo "sketchdiff: installed $version into $extension_dir; the command is $(release_dir)/sketchdiff"
