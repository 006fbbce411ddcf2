#!/usr/bin/env bash
# Makes this checkout's private copy of Postgres, builds for it, installs the build into it, and links
# it as target/stage. Further majors may be given to stand beside the chosen one.
#
#   stage.sh [--bare] [MAJOR...]   --bare adds the majors that run without the extension, which then stay
#   stage.sh --remove              deletes it all
#
# Postgres finds its libraries and extensions relative to its own executable, so a tree of the same
# shape needs real copies of only the programs that do so. It lies in the temporary directory because
# root runs servers under another account, which may not be able to reach the checkout.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
shopt -s nullglob extglob
umask 022

link=target/stage
prefix=${TMPDIR:-/tmp}/sketchdiff-stage

# Removes this user's stages that their checkouts no longer link to.
remove_orphans() {
  local stage
  for stage in "$prefix".*; do
    if [[ -O $stage && -L $stage/checkout && ! $stage/checkout/$link -ef $stage ]]; then
      rm -rf "$stage"
    fi
  done
}

# link_into DIR FILE... makes DIR in the stage, holding a link to each file.
link_into() {
  mkdir -p "$stage$1"
  ln -sf -t "$stage$1" "${@:2}"
}

if [[ ${1:-} == --remove ]]; then
  rm -f "$link"
  remove_orphans
  exit
fi

# clone_once DIR copies a conda environment into the stage, unless a copy with the same packages is there.
clone_once() {
  local packages
  packages=$(ls "$1/conda-meta")
  [[ $(cat "$stage$1/cloned" 2>/dev/null) == "$packages" ]] && return
  rm -rf "$stage$1"
  conda_environment "$stage$1" --clone "$1"
  chmod -R a+rX "$stage$1"
  echo "$packages" >"$stage$1/cloned"
}

# Puts each bare major that the stage lacks into it, with the programs linked as bare/MAJOR.
stage_bare() {
  local major tree
  mkdir -p "$stage/bare"
  for major in $(toml_value pgrx.toml bare); do
    tree=$stage/conda/$major
    if [[ -e $stage/bare/$major/postgres ]]; then
      continue
    elif ! have micromamba; then
      say "SKIPPED: there is no micromamba to fetch PostgreSQL $major"
      continue
    fi
    say "installing PostgreSQL $major from conda-forge, into $tree"
    rm -rf "$tree"
    # The builds before 13 do not ask for the time zones that they read.
    conda_environment "$tree" "postgresql=$major" tzdata
    chmod -R a+rX "$tree"
    ln -sfn "$tree/bin" "$stage/bare/$major"
  done
}

# Builds for the chosen Postgres, and puts the two into the stage, with the programs linked as MAJOR.
stage_chosen() {
  local pg_config bindir pkglibdir sharedir
  scripts/setup.sh build
  scripts/build.sh
  pg_config=$(require_pg_config)
  bindir=$("$pg_config" --bindir)
  pkglibdir=$("$pg_config" --pkglibdir)
  sharedir=$("$pg_config" --sharedir)
  if [[ $bindir/../.. -ef $test_builds ]]; then
    # Links would lead into the checkout, and so would a copy's path to its time zones.
    clone_once "${bindir%/bin}"
  else
    link_into "$bindir" "$bindir"/!(postgres|initdb|pg_ctl|pg_config)
    install -C -t "$stage$bindir" "$bindir"/{postgres,initdb,pg_ctl,pg_config}
    link_into "$pkglibdir" "$pkglibdir"/!(sketchdiff*)
    link_into "$sharedir" "$sharedir"/!(extension)
    link_into "$sharedir/extension" "$sharedir"/extension/!(sketchdiff*)
  fi
  rm -f "$stage$sharedir"/extension/sketchdiff*
  DESTDIR=$stage scripts/install.sh
  ln -sfn "$stage$bindir" "$stage/majors/$(chosen_major)"
}

if [[ ! -O $link || ! $link/checkout -ef . ]]; then
  stage=$(mktemp -d "$prefix.XXXXXX")
  chmod 755 "$stage"
  mkdir -p target
  ln -sfn "$stage" "$link"
  ln -s "$PWD" "$stage/checkout"
fi
stage=$(readlink "$link")
remove_orphans
if [[ ${1:-} == --bare ]]; then
  stage_bare
  shift
fi

# A major that is not built now would hold an old build.
rm -rf "$stage/majors"
mkdir "$stage/majors"
scripts/setup.sh build
chosen=$(chosen_major)
others=("$@")
has_dblink "$(require_pg_config)" || others+=("$(default_major)")
for major in "${others[@]}"; do
  [[ $major == "$chosen" || -e $stage/majors/$major ]] || with_major "$major" stage_chosen
done
stage_chosen
echo "$chosen" >"$stage/chosen"
install "$(release_dir)/sketchdiff" "$stage/sketchdiff"
