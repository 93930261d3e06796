# shellcheck shell=sh
if ! is_set MACHINE_ID; then
	set_preset MACHINE_ID "$(random_hex 16)"
	save_presets
fi
machine_id=$(preset MACHINE_ID | tr -d - | tr A-F a-f)
step machine-id "$machine_id"

write_file /etc/machine-id 444 "$machine_id"
if [ -f /var/lib/dbus/machine-id ] && [ ! -L /var/lib/dbus/machine-id ] && [ -w /var/lib/dbus ]; then
	write_file /var/lib/dbus/machine-id 444 "$machine_id"
fi
