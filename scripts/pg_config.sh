#!/usr/bin/env bash
# Stands in for pg_config when pgrx reads the server's headers. It picks the major that the Cargo
# feature names: the Postgres given to `cargo pgrx init`, unless `make` is running, else an installed one.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

feature=$(compgen -e | grep -E '^CARGO_FEATURE_PG[0-9]+$' | head -n 1) ||
  die "this script is for pgrx's build; use pg_config"
major=${feature#CARGO_FEATURE_PG}
initialized=${PGRX_HOME:-${HOME:-}/.pgrx}/config.toml
if [[ -z ${PG:-} && -f $initialized ]]; then
  pg_config=$(toml_value "$initialized" "pg$major")
fi
pg_config=${pg_config:-$(pg_config_of "$major")}
[[ -n $pg_config ]] || die "found no PostgreSQL $major: run make build PG=$major, or cargo pgrx init"
exec "$pg_config" "$@"
