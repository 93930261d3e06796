# shellcheck shell=sh
# Runs in the guest. Makes a pool of each topology on files with firstboot's own functions, and prints its shape.
set -euf
export LC_ALL=C
LIB=/usr/lib/firstboot
for library in paths text output tools files ask presets report zfs/pool zfs/create; do
  # shellcheck source=/dev/null
  . "$LIB/$library.sh"
done
mkdir -p "$VALUES"

# try TOPOLOGY DISK_COUNT
try() {
  files=$(seq -f "/tmp/$1-%g" "$2")
  # shellcheck disable=SC2086 # One word a file.
  truncate -s 80M $files && create_pool trial "$1" $files
  echo "$1: $(zpool status trial | awk '$2 == "ONLINE" && $1 !~ /^(trial|state:)$/ { sub(/^\/tmp.*/, "disk", $1); print $1 }' | xargs)"
  zpool destroy trial
  # shellcheck disable=SC2086
  rm $files
}

try single 1
try stripe 2
try mirror 2
try raidz1 3
try raidz2 4
try raidz3 5
try mirror-stripe 4

set_preset ZFS_ENCRYPT keyfile
truncate -s 80M /tmp/keyed
create_pool keyed single /tmp/keyed
zpool export keyed
zpool import -N -d /tmp/keyed keyed
before=$(zfs get -H -o value keystatus keyed)
unlock_pool keyed
echo "keyfile: $before $(zfs get -H -o value keystatus,mountpoint keyed | xargs) $(stat -c %a "$POOL_KEY")"
zpool destroy keyed
