# shellcheck shell=sh
# Changing files so that a power cut leaves the old contents or the new, never an empty file.

# write_file PATH MODE TEXT
write_file() (
	path=$1
	# An image with a read-only /etc links single files to USERDATA.
	[ ! -L "$path" ] || path=$(readlink -f "$path") || fail "cannot follow the link $1"
	[ -d "${path%/*}" ] || run mkdir -p "${path%/*}"
	umask $((777 - $2))
	printf '%s\n' "$3" >"$path.firstboot" || fail "cannot write $path"
	run sync "$path.firstboot"
	run mv -f "$path.firstboot" "$path"
)

# set_lines PATH MODE PATTERN TEXT: drops the lines that match an extended pattern, and appends TEXT.
set_lines() (
	kept=
	[ ! -e "$1" ] || kept=$(grep -aEv -- "$3" "$1") || [ $? -eq 1 ] || fail "cannot read $1"
	write_file "$1" "$2" "${kept:+$kept$NEWLINE}$4"
)

# add_line PATH MODE LINE
add_line() (
	! grep -qsFx -- "$3" "$1" || return 0
	kept=
	[ ! -e "$1" ] || kept=$(cat "$1") || fail "cannot read $1"
	write_file "$1" "$2" "${kept:+$kept$NEWLINE}$3"
)

# set_variable PATH NAME VALUE, in a file that a shell sources. VALUE has passed its check in checks.sh.
set_variable() {
	set_lines "$1" 644 "^[[:space:]]*$2=" "$2=\"$3\""
}

# Overwrites a file before it goes, so that its text does not linger in free blocks.
wipe_file() {
	[ -e "$1" ] || return 0
	run dd if=/dev/zero of="$1" bs=4096 count=$(($(wc -c <"$1") / 4096 + 1)) conv=notrunc,fsync status=none
	run rm -f "$1"
}
