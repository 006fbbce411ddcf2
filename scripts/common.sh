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

default_major() { toml_value pgrx.toml default; }

newest_major() { supported_majors | awk '{ print $NF }'; }

major_of() { "$1" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/'; }

is_supported() { [[ " $(supported_majors) " == *" $1 "* ]]; }

# Where setup.sh puts conda-forge's builds of the majors that the system does not package.
test_builds=$PWD/target/postgres

# conda_environment DIR ARGUMENT... makes one, from conda-forge alone.
conda_environment() {
  micromamba create --quiet --yes --always-copy \
    --override-channels --channel conda-forge --prefix "$@"
}

# Prints the pg_config of the given major, or nothing.
pg_config_of() {
  local candidate
  for candidate in pg_config "/usr/lib/postgresql/$1/bin/pg_config" "$test_builds/$1/bin/pg_config"; do
    if have "$candidate" && [[ $(major_of "$candidate" 2>/dev/null) == "$1" ]]; then
      echo "$candidate"
      return
    fi
  done
}

# Prints the major that PG_CONFIG or PG names, else the first supported one that is installed, else
# the default.
chosen_major() {
  local candidate major=${PG:-}
  if [[ -n ${PG_CONFIG:-} ]]; then
    have "$PG_CONFIG" || die "PG_CONFIG=$PG_CONFIG is not a program"
    major=$(major_of "$PG_CONFIG")
  fi
  if [[ -n $major ]]; then
    is_supported "$major" ||
      die "PostgreSQL $major is not supported; these are: $(supported_majors)"
    echo "$major"
    return
  fi
  for candidate in pg_config /usr/lib/postgresql/*/bin/pg_config; do
    if have "$candidate" && major=$(major_of "$candidate" 2>/dev/null) && is_supported "$major"; then
      echo "$major"
      return
    fi
  done
  default_major
}

# Prints the pg_config of the chosen Postgres, or nothing if it is not installed.
find_pg_config() {
  local major
  major=$(chosen_major)
  case ${PG_CONFIG:-} in
  '') pg_config_of "$major" ;;
  */*) realpath --no-symlinks "$PG_CONFIG" ;;
  *) echo "$PG_CONFIG" ;;
  esac
}

require_pg_config() {
  local found
  found=$(find_pg_config)
  [[ -n $found ]] || die "found no PostgreSQL $(chosen_major): set PG_CONFIG"
  echo "$found"
}

# with_major MAJOR COMMAND... runs a command with another Postgres chosen.
with_major() { PG_CONFIG='' PG=$1 "${@:2}"; }

has_dblink() { [[ -e $("$1" --sharedir)/extension/dblink.control ]]; }

# Runs a cargo subcommand with the chosen Postgres's headers and feature.
cargo_for_postgres() {
  local pg_config major settings
  pg_config=$(require_pg_config)
  major=$(major_of "$pg_config")
  settings=("PG=$major")
  # Cargo builds anew when this changes. Without it, scripts/pg_config.sh finds the same one.
  [[ -z ${PG_CONFIG:-} ]] || settings+=("PGRX_PG_CONFIG_PATH=$pg_config")
  env "${settings[@]}" cargo "$1" --no-default-features --features "sketchdiff/pg$major" "${@:2}"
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
