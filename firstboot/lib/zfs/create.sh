# shellcheck shell=sh
# Making the pool, unless the marked disks already hold one.

readonly DATA_LABEL=gardenhouse-data
readonly POOL_KEY="$STATE/zfs.key"
readonly POOL_BEGUN="$STATE/zfs-pool-begun"
readonly DEFAULT_POOL_OPTIONS='ashift=12 compression=lz4 atime=off'

# vdevs TOPOLOGY DEVICE...
vdevs() (
	topology=$1
	shift
	case $topology in
	single | stripe) echo "$@" ;;
	mirror-stripe)
		while [ $# -gt 0 ]; do
			echo mirror "$1" "$2"
			shift 2
		done
		;;
	*) echo "$topology" "$@" ;;
	esac
)

# Prints each property=value once. ZFS refuses a repeated one, and here the last wins.
last_of_each() {
	printf '%s\n' "$@" | awk -F= 'NF { last[$1] = $0 } END { for (name in last) print last[name] }' | sort
}

# The root is read-only, so the usual mount point serves only if the image has it.
pool_mount_point() {
	if [ -d "/$1" ] || [ -w / ]; then echo "/$1"; else echo "$DATA/pools/$1"; fi
}

encryption_options() {
	case $(preset ZFS_ENCRYPT) in
	passphrase) echo encryption=on keyformat=passphrase keylocation=prompt ;;
	keyfile) echo encryption=on keyformat=hex "keylocation=file://$POOL_KEY" ;;
	esac
}

# zpool takes the pool's own properties with -o, and those of its top dataset with -O.
pool_options() {
	# shellcheck disable=SC2046,SC2086 # One word a property.
	for property in $(last_of_each $DEFAULT_POOL_OPTIONS cachefile=none "mountpoint=$(pool_mount_point "$1")" \
		$(encryption_options) $(words "$(preset ZFS_POOL_OPTIONS)")); do
		case ${property%%=*} in
		ashift | autoexpand | autoreplace | autotrim | cachefile | comment | compatibility | delegation | failmode | \
			feature@* | listsnapshots | multihost) printf '%s\n' "-o $property" ;;
		*) printf '%s\n' "-O $property" ;;
		esac
	done
}

# Sets ANSWER to what zpool reads on its standard input.
prepare_key() {
	ANSWER=$(preset ZFS_PASSPHRASE)
	case $(preset ZFS_ENCRYPT) in
	passphrase)
		[ -n "$ANSWER" ] || ask_new_secret "New passphrase for the pool $1" 8
		set_preset ZFS_PASSPHRASE "$ANSWER"
		;;
	keyfile)
		[ -s "$POOL_KEY" ] || write_file "$POOL_KEY" 400 "$(random_hex 32)"
		run sync "$STATE"
		;;
	esac
}

# create_pool NAME TOPOLOGY DEVICE... The caller has seen that the devices are empty; -f is for unequal sizes.
create_pool() {
	new_pool=$1
	shift
	prepare_key "$new_pool"
	# shellcheck disable=SC2046 # One word an option or a device.
	feed "$ANSWER" zpool create -f $(pool_options "$new_pool") "$new_pool" $(vdevs "$@")
}

probe() {
	blkid -p -o value -s "$1" "$2" || :
}

check_marks() {
	wait_until devices_are_present || fail "the data disk $ABSENT is missing"
	for device in $(data_devices); do
		[ "$(probe PART_ENTRY_NAME "$device")" = "$DATA_LABEL" ] || fail "$device is not marked as a data disk"
	done
}

# The GUID of a pool on the marked disks. zpool's own scan leaves out one that is imported.
existing_pool() {
	for device in $(data_devices); do
		[ "$(probe TYPE "$device")" != zfs_member ] || probe UUID "$device"
		zpool import -d "$device" 2>/dev/null | sed -n 's/^ *id: //p'
	done | sed -n 1p
}

make_pool() {
	name=$(preset ZFS_POOL data)
	is_set ZFS_TOPOLOGY || fail "ZFS_TOPOLOGY is missing from $PRESETS" 2
	step pool "creating $name as a $(preset ZFS_TOPOLOGY)"
	run touch "$POOL_BEGUN"
	run sync "$STATE"
	# shellcheck disable=SC2046 # One word a device.
	create_pool "$name" "$(preset ZFS_TOPOLOGY)" $(data_devices)
	guid=$(zpool list -H -o guid "$name")
}

# Leaves the pool's GUID in POOL_RECORD.
find_or_make_pool() {
	check_marks
	guid=$(existing_pool)
	if [ -n "$guid" ] && { [ -n "$(pool_named_by "$guid")" ] || import_pool "$guid"; }; then
		step pool "keeping the pool $(pool_named_by "$guid")"
	elif [ -e "$POOL_BEGUN" ]; then
		# What is on the disks is our own, from a boot that was cut short.
		make_pool
	else
		[ -z "$guid" ] || fail "the data disks hold a pool that does not import, and it is left alone: $(last_complaint)"
		for device in $(data_devices); do
			[ -z "$(probe TYPE "$device")" ] || fail "$device holds $(probe TYPE "$device"), and is left alone"
		done
		make_pool
	fi
	write_file "$POOL_RECORD" 644 "$guid"
	run rm -f "$POOL_BEGUN"
}
