# shellcheck shell=sh
# What this computer has. The agent picks the same MAC and serial, so both report as one machine.

# Wired, physical interfaces, in the order of their bus addresses.
wired_interfaces() (
	for folder in $(expand '/sys/class/net/*'); do
		if [ ! -e "$folder/device" ] || [ -e "$folder/wireless" ] || [ -e "$folder/phy80211" ]; then continue; fi
		read -r type <"$folder/type"
		[ "$type" != 1 ] || echo "$(readlink -f "$folder/device") ${folder##*/}"
	done | sort | sed 's/.* //'
)

first_mac() (
	for interface in $(wired_interfaces); do
		cat "/sys/class/net/$interface/address"
		break
	done
)

# find_interface NAME|MAC. With neither, it is the first that has a cable, or else the first.
find_interface() (
	if [ -n "$1" ] && [ -e "/sys/class/net/$1" ]; then
		echo "$1"
		return
	fi
	wanted=$(lower_case "$1" | tr -d ':._-') first=''
	for interface in $(wired_interfaces); do
		if [ -n "$1" ]; then
			[ "$(tr -d : <"/sys/class/net/$interface/address")" = "$wanted" ] || continue
		elif ! grep -qs 1 "/sys/class/net/$interface/carrier"; then
			: "${first:=$interface}"
			continue
		fi
		echo "$interface"
		return
	done
	echo "$first"
)

dmi_value() {
	[ ! -r "/sys/class/dmi/id/$1" ] || trim "$(cat "/sys/class/dmi/id/$1")"
}

# Empty where the vendor left a placeholder.
dmi_serial() (
	serial=$(dmi_value product_serial)
	is_placeholder "$serial" || printf '%s\n' "$serial"
)

is_placeholder() {
	lower_case "$1" | grep -Eqx -f "$LIB/placeholders"
}

machine_serial() (
	serial=$(dmi_serial)
	[ -n "$serial" ] || serial=$(dmi_value product_uuid)
	! is_placeholder "$serial" || serial=$(first_mac)
	printf '%s\n' "$serial"
)

uptime_seconds() {
	cut -d. -f1 /proc/uptime
}
