# Reads KEY=value lines as data, by the same rules as the agent. Each value goes to a file in the folder
# `values`, and its place to one in `lines`. Messages never quote a line, since it may hold a password.

{ text[NR] = $0 }

END {
	for (row = 1; row <= NR; row++) statement()
}

function statement(    key, gap) {
	first_row = row
	rest = text[row]
	if (rest ~ /^[ \t]*(#|$)/) return
	sub(/^[ \t]+/, "", rest)
	if (rest ~ /^[Ee][Xx][Pp][Oo][Rr][Tt][ \t]+[A-Za-z_]/) sub(/^[A-Za-z]+[ \t]+/, "", rest)
	if (!match(rest, /^[A-Za-z_][A-Za-z0-9_]*[ \t]*=/)) {
		return note(problems, "expected KEY=value; a value that spans lines needs quotes")
	}
	key = toupper(substr(rest, 1, RLENGTH))
	rest = substr(rest, RLENGTH + 1)
	sub(/[ \t]*=/, "", key)
	gap = sub(/^[ \t]+/, "", rest) ? " " : ""

	value = fault = ""
	if (rest ~ /^["']/) quoted_parts()
	else if (is_typographic(substr(rest, 1, 3))) fault = "use straight quotes, not typographic ones"
	else bare_value(gap rest)

	if (fault != "") note(problems, key ": " fault)
	else store(key)
}

function is_typographic(bytes) {
	return bytes == "“" || bytes == "”" || bytes == "„" || bytes == "‘" || bytes == "’"
}

function bare_value(written) {
	value = match(written, /[ \t]#/) ? substr(written, 1, RSTART - 1) : written
	sub(/^[ \t]+/, "", value)
	sub(/[ \t]+$/, "", value)
}

# Adjoining quoted parts make one value, so that the shell's 'it'\''s' works.
function quoted_parts() {
	while (fault == "") {
		if (substr(rest, 1, 2) == "\\'") {
			value = value "'"
			rest = substr(rest, 3)
		} else if (rest ~ /^["']/) quoted_part(substr(rest, 1, 1))
		else if (rest ~ /^[ \t]*$/ || rest ~ /^[ \t]+#/) return
		else fault = "there is text after the closing quote"
	}
}

function quoted_part(quote,    opening_row, at, escape) {
	opening_row = row
	rest = substr(rest, 2)
	while (1) {
		at = index(rest, quote)
		escape = quote == "\"" ? index(rest, "\\") : 0
		if (escape && (!at || escape < at)) take_escape(escape)
		else if (at) break
		else if (row < NR) {
			value = value rest "\n"
			rest = text[++row]
		} else {
			fault = "the " quote " that opens the value is never closed"
			row = opening_row
			return
		}
	}
	value = value substr(rest, 1, at - 1)
	rest = substr(rest, at + 1)
}

function take_escape(at,    escaped) {
	escaped = substr(rest, at + 1, 1)
	value = value substr(rest, 1, at - 1) (escaped != "" && index("\"\\$`", escaped) ? "" : "\\") escaped
	rest = substr(rest, at + 2)
}

function store(key,    path) {
	if (length(key) > 255) return note(warnings, "this key is too long to keep")
	if (key in row_of) note(warnings, key " is also set on line " row_of[key] "; this one wins")
	row_of[key] = first_row
	path = values "/" key
	printf "%s", value >path
	close(path)
	path = lines "/" key
	print file ":" first_row >path
	close(path)
}

function note(list, message) {
	printf "%s:%d: %s\n", file, first_row, message >>list
}
