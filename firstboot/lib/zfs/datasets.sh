# shellcheck shell=sh
# The datasets of ZFS_DATASETS and CONTAINER_STORAGE. One that exists is never changed.

listed_datasets() {
	printf '%s\n' "$(preset ZFS_DATASETS)" | sed 's/^#.*//; s/[[:space:]]#.*//' | tr ',\t' '  ' | sed 's|^ */*||; /^$/d'
}

# Where the user lists a dataset of the same name or mount point, theirs gets the engine's properties as defaults.
with_engine_dataset() {
	case $(preset CONTAINER_STORAGE) in
	docker) set -- docker ;;
	podman) set -- containers ;;
	*) cat && return ;;
	esac
	awk -v name="$1" -v place="mountpoint=/var/lib/$1" '
		BEGIN { defaults = " " place " recordsize=128k xattr=sa acltype=posixacl" }
		$1 == name || index($0 " ", " " place " ") { $1 = $1 defaults; listed = 1 }
		{ print }
		END { if (!listed) print name defaults }'
}

# What the image or an earlier step put at the mount point would be hidden, so the dataset starts with a copy.
copy_hidden_files() {
	mount_point=$(zfs get -H -o value mountpoint "$1")
	case $mount_point in /*) [ -d "$mount_point" ] || return 0 ;; *) return 0 ;; esac
	[ "$(zfs get -H -o value canmount "$1")" = on ] || return 0
	# Not under RUN, which the next run removes with all that is in it.
	seed=$(mktemp -d /run/firstboot-dataset.XXXXXX)
	run mount -t zfs -o zfsutil,rw "$1" "$seed"
	run cp -ax "$mount_point/." "$seed"
	run umount "$seed"
	run rmdir "$seed"
}

# create_dataset NAME PROPERTY... It is built under another name and then renamed, so one that exists is complete.
create_dataset() {
	dataset=$POOL/$1
	shift
	! zfs list "$dataset" >/dev/null 2>&1 || return 0
	say "creating the dataset $dataset"
	draft=$dataset.firstboot
	! zfs list "$draft" >/dev/null 2>&1 || run zfs destroy "$draft"
	# shellcheck disable=SC2046 # One word an option.
	run zfs create -p -u $(last_of_each "$@" | sed 's/^/-o /') "$draft"
	copy_hidden_files "$draft"
	run zfs rename -u "$draft" "$dataset"
}

# Sorting puts a parent before its children.
create_datasets() {
	listed_datasets | with_engine_dataset | sort | while read -r line; do
		# shellcheck disable=SC2086 # One word a property.
		create_dataset $line
	done
	mount_datasets "$POOL"
}
