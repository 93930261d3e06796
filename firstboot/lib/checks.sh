# shellcheck shell=sh
# What each key may hold. The media were checked at the desk, but typed answers and a file that was
# edited on the disk were not, and these values go into files that other programs source.

readonly HOST_LABEL='[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?'
readonly OCTET='(25[0-5]|2[0-4][0-9]|1?[0-9]?[0-9])'
readonly IPV4="($OCTET\\.){3}$OCTET"
readonly IPV6='[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*'

# expect TEXT PATTERN DESCRIPTION
expect() {
	matches "$1" "$2" || echo "is not $3"
}

expect_each() {
	for item in $(words "$1"); do
		matches "$item" "$2" || { echo "holds something that is not $3" && return; }
	done
}

user_name_fault() {
	if ! matches "$1" '[a-z_][a-z0-9_.-]{0,31}'; then
		echo "is not a user name: use up to 32 lower-case letters, digits, _ and -, a letter first"
	elif is_system_account "$1"; then
		echo "names a system account of this image; choose another name"
	fi
}

password_fault() {
	case $1 in
	*[[:cntrl:]]*) echo "cannot hold a line break or another control character" ;;
	\$*) expect "$1" '\$[0-9a-z]+\$[^: ]*\$[./A-Za-z0-9]{22,}' "a whole password hash, though it starts with \$" ;;
	esac
}

time_zone_fault() {
	[ "$1" != UTC ] || return 0
	matches "$1" '[A-Z][A-Za-z0-9_+/-]*' && [ -f "/usr/share/zoneinfo/$1" ] ||
		echo "is not a time zone that this image knows, such as UTC or Europe/Berlin"
}

yes_no_fault() {
	case $(lower_case "$1") in yes | no | true | false | on | off | 1 | 0) ;; *) echo "is not yes or no" ;; esac
}

# fault_in KEY VALUE: prints what is wrong with the value, if anything, and never the value itself.
fault_in() {
	case $1 in
	FIRSTBOOT_UNATTENDED | ROOT_DISABLED | HOMECRYPT) yes_no_fault "$2" ;;
	ADMIN_USERNAME) user_name_fault "$2" ;;
	ADMIN_PASSWORD_HASH | ROOT_PASSWORD_HASH) password_fault "$2" ;;
	TIMEZONE) time_zone_fault "$2" ;;
	HOSTNAME)
		[ "${#2}" -le 64 ] && matches "$2" "$HOST_LABEL(\\.$HOST_LABEL)*" ||
			echo "is not a host name: use up to 63 letters, digits and inner hyphens"
		;;
	MACHINE_ID) matches "$2" '(-*[0-9A-Fa-f]){32}' && ! matches "$2" '[0-]*' || echo "is not 32 hex digits, not all zero" ;;
	FIRST_BOOT_SCRIPT) expect "$2" '(/|[Hh][Tt][Tt][Pp][Ss]?://).+' "an absolute path or an HTTP(S) URL" ;;
	FIRST_BOOT_SCRIPT_SHA256) expect "$2" '[0-9A-Fa-f]{64}' "64 hex digits" ;;
	LOCALE) expect "$2" '[A-Za-z][A-Za-z0-9_.@-]*' "a locale such as en_US.UTF-8" ;;
	KEYMAP) expect "$2" '[A-Za-z0-9_][A-Za-z0-9_.+-]*' "a keymap such as us or de-latin1" ;;
	SERVICES) expect_each "$2" '[A-Za-z0-9_][A-Za-z0-9_.@+-]*' "a service name" ;;
	NET_METHOD) expect "$(lower_case "$2")" 'dhcp|static' "dhcp or static" ;;
	NET_INTERFACE) expect "$2" '[A-Za-z0-9_][A-Za-z0-9_.:-]{0,16}' "an interface or a MAC" ;;
	NET_IP) expect "$2" "($IPV4|$IPV6)/[0-9]{1,3}" "an address with its prefix length, such as 192.0.2.10/24" ;;
	NET_GATEWAY) expect "$2" "$IPV4|$IPV6" "an IP address" ;;
	NET_DNS) expect_each "$2" "$IPV4|$IPV6" "an IP address" ;;
	# Only the agent can claim data disks, so the ZFS keys come in its spelling.
	ZFS_DATA_PARTUUIDS) expect_each "$2" '[0-9a-f-]{36}' "a partition's UUID" ;;
	ZFS_TOPOLOGY) expect "$2" 'single|stripe|mirror|raidz[123]|mirror-stripe' "a topology" ;;
	ZFS_POOL) expect "$2" '[A-Za-z][A-Za-z0-9_.:-]*' "a pool name" ;;
	ZFS_ENCRYPT) expect "$2" 'no|passphrase|keyfile' "no, passphrase or keyfile" ;;
	ZFS_ARC_MAX) expect "$2" '[0-9]+' "a number of bytes" ;;
	CONTAINER_STORAGE) expect "$2" 'docker|podman' "docker or podman" ;;
	esac
}
