#!/usr/bin/env bash
# Makes this checkout's private copy of Postgres, installs the build into it, and links it as
# target/stage. With --remove, deletes it.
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

pg_config=$(require_pg_config)
bindir=$("$pg_config" --bindir)
pkglibdir=$("$pg_config" --pkglibdir)
sharedir=$("$pg_config" --sharedir)

if [[ ! -O $link || ! $link/checkout -ef . ]]; then
  stage=$(mktemp -d "$prefix.XXXXXX")
  chmod 755 "$stage"
  mkdir -p target
  ln -sfn "$stage" "$link"
  ln -s "$PWD" "$stage/checkout"
fi
stage=$(readlink "$link")
remove_orphans

link_into "$bindir" "$bindir"/!(postgres|initdb|pg_ctl|pg_config)
install -C -t "$stage$bindir" "$bindir"/{postgres,initdb,pg_ctl,pg_config}
link_into "$pkglibdir" "$pkglibdir"/!(sketchdiff*)
link_into "$sharedir" "$sharedir"/!(extension)
link_into "$sharedir/extension" "$sharedir"/extension/!(sketchdiff*)

rm -f "$stage$sharedir"/extension/sketchdiff*
DESTDIR=$stage scripts/install.sh
install "$(release_dir)/sketchdiff" "$stage/sketchdiff"
ln -sfn "$stage$bindir" "$stage/programs"
