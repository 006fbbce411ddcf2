#!/usr/bin/env bash
# Makes this checkout's private copy of Postgres, builds for it, installs the build into it, and links
# it as target/stage. Further majors may be given to stand beside the chosen one. With --remove,
# deletes it.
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
    rm -rf "$stage${bindir%/bin}"
    conda_environment "$stage${bindir%/bin}" --clone "${bindir%/bin}"
    chmod -R a+rX "$stage${bindir%/bin}"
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

# A major that is not built now would hold an old build.
rm -rf "$stage/majors"
mkdir "$stage/majors"
scripts/setup.sh build
chosen=$(chosen_major)
others=("$@")
has_dblink "$(require_pg_config)" || others+=("$(oldest_major)")
for major in "${others[@]}"; do
  [[ $major == "$chosen" || -e $stage/majors/$major ]] || with_major "$major" stage_chosen
done
stage_chosen
echo "$chosen" >"$stage/chosen"
install "$(release_dir)/sketchdiff" "$stage/sketchdiff"
