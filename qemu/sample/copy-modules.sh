#!/bin/sh
# Copies some of a kernel's modules into a tree, with those that they depend on.
# Usage: copy-modules.sh .../lib/modules/VERSION TREE MODULE...
set -eu
source=$1 tree=$2
shift 2
version=${source##*/}
destination=$tree/lib/modules/$version

needed=$(modprobe --dirname "${source%/lib/modules/*}" --set-version "$version" --config /dev/null --show-depends --all "$@")
mkdir -p "$destination"
cp "$source"/modules.order "$source"/modules.builtin "$source"/modules.builtin.modinfo "$destination"
printf '%s\n' "$needed" | sed -n "s|^insmod .*/$version/\([^ ]*\).*|\1|p" | sort -u | while read -r module; do
  install -D -m 644 "$source/$module" "$destination/$module"
done
depmod --basedir "$tree" "$version"
