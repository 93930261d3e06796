# shellcheck shell=sh
is_set NET_METHOD || is_set NET_IP || is_set NET_INTERFACE || is_set NET_DNS || return 0

address=$(preset NET_IP)
gateway=$(preset NET_GATEWAY)
method=$(lower_case "$(preset NET_METHOD "${address:+static}")")
: "${method:=dhcp}"
servers=
for server in $(words "$(preset NET_DNS)"); do
	servers="${servers:+$servers }$server"
done

configure_netifrc() {
	suffix=$(printf '%s' "$interface" | tr -c 'A-Za-z0-9' _)
	if [ "$method" = static ]; then
		settings="config_$suffix=\"$address\"${gateway:+${NEWLINE}routes_$suffix=\"default via $gateway\"}"
	else
		settings="config_$suffix=\"dhcp\"${servers:+${NEWLINE}dhcp_$suffix=\"nodns\"}"
	fi
	[ -z "$servers" ] || settings="$settings${NEWLINE}dns_servers_$suffix=\"$servers\""
	set_lines /etc/conf.d/net 644 "^(config|routes|dhcp|dns_servers)_$suffix=" "$settings"
	[ -e "/etc/init.d/net.$interface" ] || run ln -s net.lo "/etc/init.d/net.$interface"
	enable_service "net.$interface"
	attempt rc-service --nodeps "net.$interface" stop </dev/null || :
	start_service "net.$interface" || did_not_come_up
}

interfaces_file() {
	printf 'source /etc/network/interfaces.d/*\n\nauto lo\niface lo inet loopback\n\nauto %s\n' "$interface"
	case $method:$address in
	dhcp:*) echo "iface $interface inet dhcp" ;;
	static:*:*) echo "iface $interface inet6 static" ;;
	*) echo "iface $interface inet static" ;;
	esac
	if [ "$method" = static ]; then
		echo "    address $address"
		[ -z "$gateway" ] || echo "    gateway $gateway"
	fi
	[ -z "$servers" ] || echo "    dns-nameservers $servers"
}

# Without resolvconf, ifupdown ignores dns-nameservers.
write_name_servers() {
	lines='' ipv4=''
	for server in $servers; do
		lines="${lines:+$lines$NEWLINE}nameserver $server"
		case $server in *:*) ;; *) ipv4="${ipv4:+$ipv4, }$server" ;; esac
	done
	set_lines /etc/resolv.conf 644 '^nameserver' "$lines"
	if [ "$method" = dhcp ] && [ -n "$ipv4" ] && [ -d /etc/dhcp ]; then
		set_lines /etc/dhcp/dhclient.conf 644 '^supersede domain-name-servers' "supersede domain-name-servers $ipv4;"
	fi
}

configure_ifupdown() {
	# Down goes first, while the file still says how the interface came up.
	attempt ifdown --force "$interface" </dev/null || :
	attempt ip address flush dev "$interface" scope global </dev/null || :
	for file in $(expand '/etc/network/interfaces.d/*'); do
		! grep -Eqs "^iface[[:space:]]+${interface}[[:space:]]" "$file" || run mv "$file" "/etc/network/${file##*/}.replaced"
	done
	write_file /etc/network/interfaces 644 "$(interfaces_file)"
	[ -z "$servers" ] || has resolvconf || write_name_servers
	attempt ifup --force "$interface" </dev/null || did_not_come_up
}

did_not_come_up() {
	[ "$method" = dhcp ] || fail "$interface did not come up: $(last_complaint)"
	warn "$interface has no DHCP lease yet"
}

interface=$(find_interface "$(preset NET_INTERFACE)")
[ -n "$interface" ] || fail "this machine has no network interface that matches \"$(preset NET_INTERFACE 'any wired')\""
step network "$interface by $method${address:+, $address}"

if [ -e /etc/init.d/net.lo ]; then
	configure_netifrc
elif has ifup; then
	configure_ifupdown
else
	fail "the NET_ presets need netifrc or ifupdown, and this image has neither"
fi
