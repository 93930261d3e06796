# Turns the bytes of a hand-typed file, as `od -An -v -tu1` prints them, into UTF-8 with plain line feeds.
# It stops at the first byte that is not text, and adds a line to the file `problems`.

NR == 1 {
	line = 1
	if (NF >= 2 && (($1 == 255 && $2 == 254) || ($1 != 0 && $2 == 0))) encoding = "le"
	else if (NF >= 2 && (($1 == 254 && $2 == 255) || ($1 == 0 && $2 != 0))) encoding = "be"
}

encoding == "" {
	for (i = 1; i <= NF; i++) utf8_byte($i + 0)
}

encoding != "" {
	for (i = 1; i < NF; i += 2) utf16_unit(encoding == "le" ? $i + 256 * $(i + 1) : 256 * $i + $(i + 1))
	if (NF % 2) reject()
}

END {
	if (!rejected && (awaited || surrogate)) reject()
	end_lines(returns)
}

function reject() {
	printf "%s:%d: this is not UTF-8 or UTF-16 text\n", file, line + returns >>problems
	rejected = 1
	exit
}

function utf8_byte(byte) {
	if (awaited) {
		if (byte < 128 || byte > 191) reject()
		partial = partial * 64 + byte - 128
		if (--awaited == 0) character(partial)
	} else if (byte < 128) character(byte)
	else if (byte < 194 || byte > 244) reject()
	else {
		awaited = byte < 224 ? 1 : (byte < 240 ? 2 : 3)
		partial = byte % (byte < 224 ? 32 : (byte < 240 ? 16 : 8))
	}
}

function utf16_unit(unit) {
	if (surrogate) {
		if (unit < 56320 || unit > 57343) reject()
		character(65536 + (surrogate - 55296) * 1024 + unit - 56320)
		surrogate = 0
	} else if (unit >= 55296 && unit < 56320) surrogate = unit
	else character(unit)
}

function character(code) {
	if (code == 0 || (code >= 55296 && code <= 57343) || code > 1114111) reject()
	if (characters++ == 0 && code == 65279) return
	if (code == 13) returns++
	# A file that was converted for Windows twice has two carriage returns before each line feed.
	else if (code == 10) end_lines(returns > 2 ? returns - 1 : 1)
	else {
		end_lines(returns)
		print_utf8(code)
	}
}

function end_lines(count) {
	for (returns = 0; count > 0; count--) {
		printf "\n"
		line++
	}
}

function print_utf8(code) {
	if (code < 128) printf "%c", code
	else if (code < 2048) printf "%c%c", 192 + int(code / 64), tail(code)
	else if (code < 65536) printf "%c%c%c", 224 + int(code / 4096), tail(code / 64), tail(code)
	else printf "%c%c%c%c", 240 + int(code / 262144), tail(code / 4096), tail(code / 64), tail(code)
}

function tail(bits) {
	return 128 + int(bits) % 64
}
