#!/bin/sh
# Compiles OpenZFS against kernel headers that were unpacked, not installed.
# Usage: build-zfs.sh TREE KERNEL_VERSION OUTPUT, where TREE holds the headers, kbuild and zfs-dkms packages.
set -eu
tree=$1 version=$2 output=$3

objects=$tree/usr/src/linux-headers-$version
sources=$tree/usr/src/linux-headers-${version%-*}-common
printf 'include %s/Makefile\n' "$sources" >"$objects/Makefile"

# Nobody debugs or times this module, and debug data and -O2 are much of the build's time.
sed -i '/^CONFIG_DEBUG_INFO/d' "$objects/include/config/auto.conf"
export KCFLAGS='-O1 -g0'

cd "$tree"/usr/src/zfs-*
./configure --with-config=kernel --with-linux="$sources" --with-linux-obj="$objects"
make -j "$(nproc)"
find module -name '*.ko' -exec cp -t "$output" {} +
