#!/usr/bin/env bash
# Installs what the named jobs need and the machine lacks: setup.sh build|lint|test|package|bench...
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

reladiff_version=0.6.0
packages=()
wants_test_build=

major=$(chosen_major)
pg_config=$(find_pg_config)

# Whether the chosen Postgres has a file under one of pg_config's directories.
postgres_has() { [[ -n $pg_config && -e $("$pg_config" "$1")/$2 ]]; }

has_libclang() {
  [[ -n ${LIBCLANG_PATH:-} ]] ||
    compgen -G '/usr/lib/llvm-*/lib/libclang.so' >/dev/null ||
    compgen -G '/usr/lib*/libclang.so' >/dev/null
}

# The system's Python, since that is the one that python3-venv serves.
system_python() { PATH=/usr/bin:$PATH python3 "$@"; }

need_build() {
  have cargo ||
    die "cargo is missing: install Rust $(toml_value Cargo.toml rust-version) or later with rustup"
  have cc || packages+=(build-essential)
  have pkg-config || packages+=(pkg-config)
  pkg-config --exists openssl 2>/dev/null || packages+=(libssl-dev)
  has_libclang || packages+=(libclang-dev)
  if [[ -z $pg_config && $major != "$(default_major)" ]]; then
    have micromamba ||
      die "found no PostgreSQL $major: install it with its headers, or micromamba to fetch a build for tests"
    wants_test_build=yes
  else
    postgres_has --bindir postgres || packages+=("postgresql-$major")
    postgres_has --includedir-server postgres.h || packages+=("postgresql-server-dev-$major")
  fi
  # pgrx formats the bindings that it generates.
  need_component fmt rustfmt
}

need_lint() {
  have shellcheck || packages+=(shellcheck)
  need_component clippy clippy
}

need_test() {
  PATH=$PATH:/usr/sbin have pgbouncer || packages+=(pgbouncer)
  have openssl || packages+=(openssl)
  [[ -n ${CHROMIUM:-} ]] || have chromium || packages+=(chromium)
  # Debian's PostGIS fits only Debian's server.
  if [[ -z $wants_test_build && (-z $pg_config || $("$pg_config" --bindir) == /usr/lib/postgresql/*) ]]; then
    postgres_has --sharedir extension/postgis.control ||
      packages+=("postgresql-$major-postgis-3" "postgresql-$major-postgis-3-scripts")
  fi
}

need_package() {
  have dpkg-shlibdeps || packages+=(dpkg-dev)
}

need_bench() {
  postgres_has --sharedir extension/pgcmp.control || packages+=(postgresql-comparator)
  perl -MDBD::Pg -e 1 2>/dev/null || packages+=(libdbd-pg-perl)
  system_python -c 'import ensurepip' 2>/dev/null || packages+=(python3-venv)
}

need_component() {
  cargo "$1" --version &>/dev/null && return
  have rustup || die "cargo $1 is missing, and there is no rustup to add it"
  say "installing the Rust component $2"
  rustup component add "$2"
}

install_packages() {
  have apt-get || die "install the equivalents of these Debian packages: ${packages[*]}"
  say "installing with apt-get: ${packages[*]}"
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --yes --no-install-recommends "${packages[@]}"
}

install_test_build() {
  say "installing PostgreSQL $major and pgvector from conda-forge, into $test_builds/$major"
  conda_environment "$test_builds/$major" "postgresql=$major" pgvector
  # It was configured against a glibc so old that it had this header.
  echo '#include <locale.h>' >"$test_builds/$major/include/xlocale.h"
}

install_reladiff() {
  local venv=target/reladiff
  [[ -x $venv/bin/reladiff ]] && return
  say "installing reladiff $reladiff_version with pip, into $venv"
  system_python -m venv "$venv"
  "$venv/bin/pip" install --quiet "reladiff==$reladiff_version" psycopg2-binary
}

# Installing the package would start a server, so only the one program is taken from it.
unpack_promtool() {
  local folder=target/promtool
  if have promtool || [[ -x $folder/usr/bin/promtool ]] || ! have apt-get; then return; fi
  say "unpacking promtool from Debian's prometheus, into $folder"
  mkdir -p "$folder"
  (cd "$folder" && { apt-get download -qq prometheus || { as_root apt-get update -qq && apt-get download -qq prometheus; }; })
  dpkg-deb --fsys-tarfile "$folder"/prometheus_*.deb | tar -x -C "$folder" ./usr/bin/promtool
  rm "$folder"/prometheus_*.deb
}

for job; do "need_$job"; done
if ((${#packages[@]})); then install_packages; fi
if [[ -n $wants_test_build ]]; then install_test_build; fi
if [[ " $* " == *" bench "* ]]; then install_reladiff; fi
if [[ " $* " == *" test "* ]]; then unpack_promtool; fi
