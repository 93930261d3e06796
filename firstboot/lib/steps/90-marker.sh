# shellcheck shell=sh
step marker "writing $MARKER"

# All that the marker vouches for must be on the disk before it is.
run sync
run touch "$MARKER"
run sync "$DATA"
