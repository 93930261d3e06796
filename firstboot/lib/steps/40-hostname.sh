# shellcheck shell=sh
name=$(preset HOSTNAME)
step hostname "$name"

write_file /etc/hostname 644 "$name"
[ ! -e /etc/conf.d/hostname ] || set_variable /etc/conf.d/hostname hostname "$name"

# sudo and others look the machine's own name up, and stall where DNS does not know it.
names=$name
[ "$name" = "${name%%.*}" ] || names="$name ${name%%.*}"
set_lines /etc/hosts 644 '^127\.0\.1\.1[[:space:]]' "127.0.1.1 $names"

run hostname "$name"
