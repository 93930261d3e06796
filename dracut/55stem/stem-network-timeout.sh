#!/bin/sh
# shellcheck disable=SC2154 # dracut sets root and hookdir.
# The initqueue's timeout hook. The agent starts without the network: it may not need it, and otherwise it
# names the server that it cannot reach.

if [ "$root" = stem ]; then
    # shellcheck source=dracut/55stem/stem-lib.sh
    . /lib/stem-lib.sh
    stem_say "warning: the network did not come up; check the cable, the DHCP server and the ip= argument"
    rm -f -- "$hookdir"/initqueue/finished/*.sh
fi
