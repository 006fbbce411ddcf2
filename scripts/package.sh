#!/usr/bin/env bash
# Packs the build as a Debian package, in the given directory or target/package, and prints its path.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
umask 022

major=$(chosen_major)
[[ $("$(require_pg_config)" --bindir) == "/usr/lib/postgresql/$major/bin" ]] ||
  die "a package is for Debian's own PostgreSQL: install postgresql-server-dev-$major"
name=postgresql-$major-sketchdiff
version=$(toml_value Cargo.toml version)
architecture=$(dpkg --print-architecture)
package=${1:-target/package}/${name}_${version}_$architecture.deb

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/$name
share=$root/usr/share
command=$root/usr/bin/sketchdiff
library=$root/usr/lib/postgresql/$major/lib/sketchdiff.so

DESTDIR=$root scripts/install.sh >/dev/null
install -D "$(release_dir)/sketchdiff" "$command"
strip --strip-unneeded "$command" "$library"
chmod 644 "$library"

"$command" man-pages "$share/man/man1"
gzip -9n "$share"/man/man1/*.1
for completion in bash:bash-completion/completions/sketchdiff zsh:zsh/vendor-completions/_sketchdiff \
  fish:fish/vendor_completions.d/sketchdiff.fish; do
  "$command" completions "${completion%%:*}" | install -D -m 644 /dev/stdin "$share/${completion#*:}"
done
install -D -m 644 LICENSE "$share/doc/$name/copyright"
cp -R --no-preserve=mode README.md docs "$share/doc/$name"

# dpkg-shlibdeps wants to stand in a source package. The server's own symbols are in no library.
mkdir "$root/DEBIAN"
touch "$work/debian/control"
libraries=$(cd "$work" && dpkg-shlibdeps -O --warnings=0 "$command" "$library")

# pg_upgrade needs two majors' packages at once, so the later one takes over the command.
others=()
for other in $(supported_majors); do
  [[ $other == "$major" ]] || others+=("postgresql-$other-sketchdiff")
done

cat >"$root/DEBIAN/control" <<END
Package: $name
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-sketchdiff maintainers}${DEBEMAIL:+ <$DEBEMAIL>}
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: postgresql-$major, ${libraries#shlibs:Depends=}
Replaces: $(IFS=,; echo "${others[*]}")
Section: database
Priority: optional
Description: finds the rows that differ between PostgreSQL tables or databases
 An extension for PostgreSQL $major and a command. They read each side about once,
 and send bytes in proportion to the difference, not to the data.
END
(cd "$root" && find usr -type f -exec md5sum {} + | sort -k 2 >DEBIAN/md5sums)

mkdir -p "$(dirname "$package")"
dpkg-deb --root-owner-group --build "$root" "$package" >/dev/null
echo "$package"
