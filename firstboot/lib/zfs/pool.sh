# shellcheck shell=sh
# Importing, unlocking and mounting the data pool, which every boot does.

readonly STABLE_NAMES=/dev/disk/by-partuuid
readonly DISK_PATIENCE_SECONDS=60

load_zfs() {
	require "the ZFS data pool" zpool zfs
	[ -d /sys/module/zfs ] || attempt modprobe zfs </dev/null ||
		fail "the ZFS data pool needs the zfs kernel module, which this image cannot load: $(last_complaint)"
	is_set ZFS_ARC_MAX || return 0
	# The module may have been loaded before /etc/modprobe.d could be read.
	preset ZFS_ARC_MAX 2>/dev/null >/sys/module/zfs/parameters/zfs_arc_max ||
		warn "ZFS refuses ZFS_ARC_MAX, which must lie between zfs_arc_min and the size of the memory"
}

# The partitions that the agent claimed. No other is ever written to.
data_devices() {
	for partuuid in $(preset ZFS_DATA_PARTUUIDS); do echo "$STABLE_NAMES/$partuuid"; done
}

# Fails with the name of one that is absent in ABSENT.
devices_are_present() {
	for ABSENT in $(data_devices); do
		[ -e "$ABSENT" ] || return 1
	done
}

# pool_is_whole GUID. Once a disk has been replaced, only ZFS knows which ones belong.
pool_is_whole() {
	devices_are_present || zpool import -d "$STABLE_NAMES" 2>/dev/null | grep -A 1 " id: $1\$" | grep -q 'state: ONLINE'
}

# Disks may still be spinning up.
wait_until() {
	deadline=$(($(uptime_seconds) + DISK_PATIENCE_SECONDS))
	until "$@"; do
		[ "$(uptime_seconds)" -lt "$deadline" ] || return 1
		sleep 1
	done
}

# The name of the imported pool that has this GUID.
pool_named_by() {
	zpool list -H -o guid,name | sed -n "s/^$1[[:space:]]//p"
}

# import_pool GUID. A new image may bring a new host id, hence -f.
import_pool() {
	attempt zpool import -f -N -o cachefile=none -d "$STABLE_NAMES" "$1" </dev/null
}

unlock_pool() {
	case $(zfs get -H -o value keystatus,keylocation "$1" | tr '\n' ' ') in
	'unavailable prompt ') ask_to_unlock "$1" ;;
	unavailable*) run zfs load-key "$1" ;;
	esac
}

ask_to_unlock() {
	ANSWER=$(preset ZFS_PASSPHRASE)
	until [ -n "$ANSWER" ] && printf '%s\n' "$ANSWER" | attempt zfs load-key "$1"; do
		[ -z "$ANSWER" ] || show "that is not the passphrase of $1"
		on_terminal read_secret "Passphrase of the pool $1 (Enter skips)"
		[ -n "$ANSWER" ] || fail "the pool $1 stays locked; unlock it with: firstboot import-pool"
	done
}

# In the order of their mount points, so that none hides another. Other pools are the image's business.
mount_datasets() {
	zfs list -rH -t filesystem -o mountpoint,name,canmount,mounted,keystatus "$1" | sort |
		awk -F '\t' '$1 ~ /^\// && $2 !~ /\.firstboot$/ && $3 == "on" && $4 == "no" && $5 != "unavailable" { print $2 }' |
		while IFS= read -r dataset; do run zfs mount "$dataset"; done
}

# Brings up the pool that POOL_RECORD names, and sets POOL.
bring_up_pool() {
	read -r guid <"$POOL_RECORD"
	if [ -z "$(pool_named_by "$guid")" ]; then
		# A pool with redundancy still imports.
		wait_until pool_is_whole "$guid" || warn "a disk of the data pool is missing"
		import_pool "$guid" || fail "cannot import the data pool: $(last_complaint)"
	fi
	POOL=$(pool_named_by "$guid")
	unlock_pool "$POOL"
	mount_datasets "$POOL"
}
