# shellcheck shell=sh
is_set SERVICES || return 0
step services "$(preset SERVICES | tr '\n' ' ')"
require SERVICES rc-update rc-service

for service in $(words "$(preset SERVICES)"); do
	# Debian calls it ssh and Gentoo sshd.
	case $service in
	ssh) [ -e /etc/init.d/ssh ] || [ ! -e /etc/init.d/sshd ] || service=sshd ;;
	sshd) [ -e /etc/init.d/sshd ] || [ ! -e /etc/init.d/ssh ] || service=ssh ;;
	esac
	[ -e "/etc/init.d/$service" ] || fail "SERVICES names $service, but this image has no /etc/init.d/$service" 2
	# OpenRC is about to start those that the image had enabled itself.
	[ ! -L "/etc/runlevels/default/$service" ] || continue
	enable_service "$service"
	start_service "$service" || warn "$service is enabled, but did not start: $(last_complaint)"
done
