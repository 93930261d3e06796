# shellcheck shell=sh
# From a preset file to one file a key. awk does the reading, so no shell ever sees the file as code.

readonly PRESETS_LIMIT_BYTES=1048576

parse_presets() {
	[ -f "$1" ] || fail "$1 is not a file" 2
	[ "$(stat -Lc %s "$1")" -le "$PRESETS_LIMIT_BYTES" ] || fail "$1 is larger than its limit of 1 MiB" 2
	od -An -v -tu1 "$1" >"$VALUES/.bytes" || fail "cannot read $1"
	awk -v file="$1" -v problems="$RUN/problems" -f "$LIB/decode.awk" "$VALUES/.bytes" >"$VALUES/.text" ||
		fail "awk cannot decode $1"
	reject_problems
	awk -v file="$1" -v problems="$RUN/problems" -v warnings="$RUN/warnings" -v values="$VALUES" -v lines="$RUN/lines" \
		-f "$LIB/parse.awk" "$VALUES/.text" || fail "awk cannot parse $1"
	[ -e "$RUN/warnings" ] || return 0
	head -n 100 "$RUN/warnings" | while IFS= read -r parser_warning; do warn "$parser_warning"; done
	rm "$RUN/warnings"
}

# In a file that the agent or an earlier boot has rendered, {{NAME}} is plain text.
is_rendered() {
	IFS= read -r presets_header <"$VALUES/.text" || :
	[ "$presets_header" = "$RENDERED_HEADER" ]
}
