# shellcheck shell=sh
# What the operator sees: the consoles and the log.

# Empty when run by hand, where standard input and output serve instead.
CONSOLES=

use_kernel_consoles() {
	# /dev/console is only the last console= of the command line.
	for console_name in $(cat /sys/class/tty/console/active 2>/dev/null || :); do
		[ ! -c "/dev/$console_name" ] || CONSOLES="${CONSOLES:+$CONSOLES }/dev/$console_name"
	done
	: "${CONSOLES:=/dev/console}"
}

open_log() {
	mkdir -p "$STATE" || fail "cannot write to $DATA; is USERDATA mounted there?"
	(umask 077 && date -u '+--- %Y-%m-%d %H:%M:%S UTC' >>"$LOG") || fail "cannot write to $LOG"
}

# Prints a line that must stay out of the log.
show() {
	[ -n "$CONSOLES" ] || printf 'firstboot: %s\n' "$1"
	for console in $CONSOLES; do
		printf 'firstboot: %s\n' "$1" 2>/dev/null >"$console" || :
	done
}

say() {
	show "$1"
	printf 'firstboot: %s\n' "$1" 2>/dev/null >>"$LOG" || :
}

step() {
	say "[$1] $2"
	report stage stage "$1" message "$2"
}

warn() {
	say "warning: $1"
	report warning message "$1"
}

# The cause travels by file, so that this works from any depth of subshells.
fail() {
	[ -e "$RUN/cause" ] || printf '%s\n' "$1" >"$RUN/cause"
	exit "${2:-1}"
}

reject_problems() {
	[ ! -s "$RUN/problems" ] || fail "$(head -n 100 "$RUN/problems")" 2
}
