# shellcheck shell=sh
# What the image's account databases say.

is_system_id() {
	[ "$1" -lt 1000 ] || [ "$1" -gt 60000 ]
}

is_system_account() {
	account_id=$(id -u "$1" 2>/dev/null) && is_system_id "$account_id"
}

home_of() {
	getent passwd "$1" | cut -d: -f6
}

# Empty for an account that is locked or has no password.
hash_of() {
	awk -F: -v user="$1" '$1 == user && $2 ~ /^\$/ { print $2 }' /etc/shadow
}
