# shellcheck shell=bash
# Sourced by every script: strict mode, the checkout as working directory, and the choice of Postgres.
set -euo pipefail
shopt -s inherit_errexit
cd "$(dirname "${BASH_SOURCE[0]}")/.."

say() { printf 'sketchdiff: %s\n' "$*" >&2; }

die() {
  say "$@"
  exit 1
}

have() { command -v "$1" >/dev/null; }

# Prints the value of the first top-level-looking `KEY = …` in a TOML file, without its punctuation.
toml_value() { sed -n "/^$2 *= */{s///; s/[][\",]//g; p; q}" "$1"; }

release_dir() { echo "${CARGO_TARGET_DIR:-target}/release"; }

supported_majors() { toml_value pgrx.toml postgres; }

major_of() { "$1" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/'; }

is_supported() { [[ " $(supported_majors) " == *" $1 "* ]]; }

# Prints PG_CONFIG if it is set, else the pg_config of the first supported Postgres, else nothing.
find_pg_config() {
  local candidate major
  if [[ -n ${PG_CONFIG:-} ]]; then
    have "$PG_CONFIG" || die "PG_CONFIG=$PG_CONFIG is not a program"
    major=$(major_of "$PG_CONFIG")
    is_supported "$major" ||
      die "$PG_CONFIG is PostgreSQL $major, and the supported majors are: $(supported_majors)"
    echo "$PG_CONFIG"
    return
  fi
  for candidate in pg_config /usr/lib/postgresql/*/bin/pg_config; do
    if have "$candidate" && is_supported "$(major_of "$candidate" 2>/dev/null)"; then
      echo "$candidate"
      return
    fi
  done
}

require_pg_config() {
  local found
  found=$(find_pg_config)
  [[ -n $found ]] || die "found no PostgreSQL $(supported_majors): set PG_CONFIG"
  echo "$found"
}

# Runs a cargo subcommand with the chosen Postgres's headers and feature.
cargo_for_postgres() {
  local pg_config
  pg_config=$(require_pg_config)
  PGRX_PG_CONFIG_PATH=$pg_config cargo "$1" \
    --no-default-features --features "sketchdiff/pg$(major_of "$pg_config")" "${@:2}"
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif have sudo; then
    sudo "$@"
  else
    die "sudo is missing; run this as root, then try again: $*"
  fi
}
