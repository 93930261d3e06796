#!/bin/sh
# Installs Debian packages into a folder, and trims it: every megabyte is hashed twice by an emulated processor.
# Usage: build-tree.sh TREE APT_FOLDER VARIANT PACKAGE..., where APT_FOLDER holds sources.list and apt.conf.
set -eu
tree=$1 apt=$2 variant=$3
shift 3

# In a namespace of its own, an interrupted run leaves nothing mounted in the tree.
unshare --mount mmdebstrap --quiet --mode=root --variant="$variant" --include="$*" \
  --hook-dir=/usr/share/mmdebstrap/hooks/merged-usr --aptopt="$apt/apt.conf" \
  --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/locale/*' \
  "$(awk '{ print $3 }' "$apt/sources.list" | sort | head -n 1)" "$tree" "$apt/sources.list"

cd "$tree"
rm -rf usr/share/doc usr/share/man usr/share/info usr/share/bash-completion usr/share/zoneinfo/right \
  usr/lib/*/gconv usr/lib/*/perl* usr/share/perl* usr/bin/perl* usr/lib/python3* usr/bin/python3* \
  usr/lib/systemd/system usr/lib/udev/hwdb.* var/lib/dpkg var/lib/apt var/cache/* etc/apt

# The build machine's identity, and Debian's SysV scripts, which would double the time of a boot.
rm -rf etc/hostname etc/resolv.conf etc/machine-id etc/ssh/ssh_host_* etc/rc?.d etc/runlevels etc/network/if-*.d/*
find etc/init.d -mindepth 1 ! -name cgroups -delete
