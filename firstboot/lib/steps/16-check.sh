# shellcheck shell=sh
for key in $(preset_keys); do
	is_set "$key" || continue
	read_preset "$key"
	fault=$(fault_in "$key" "$VALUE")
	[ -z "$fault" ] || preset_problem "$key" "$fault"
done

if is_yes FIRSTBOOT_UNATTENDED; then
	for key in ADMIN_USERNAME ADMIN_PASSWORD_HASH HOSTNAME TIMEZONE; do
		is_set "$key" || preset_problem "$key" "is required when FIRSTBOOT_UNATTENDED=yes"
	done
fi

if [ "$(lower_case "$(preset NET_METHOD)")" = static ] && ! is_set NET_IP; then
	preset_problem NET_IP "is required when NET_METHOD=static"
fi

reject_problems
