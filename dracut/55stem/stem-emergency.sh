#!/bin/sh
# shellcheck disable=SC2154 # dracut sets hookdir.
# The emergency hook: dracut runs it before it opens a shell or halts, as it does on a bad ip= argument.
# Left alone, dracut would use one console only, and give a root shell under Secure Boot.

if [ "$(getarg root=)" = stem ]; then
    # shellcheck source=dracut/55stem/stem-lib.sh
    . /lib/stem-lib.sh
    if stem_secure_boot || ! getarg rd.break > /dev/null; then
        stem_say "error: the boot stopped before the installer could start" \
            "$(sed -n 's/^warn dracut: FATAL: /  /p' "$hookdir/emergency/01-die.sh" 2> /dev/null)" \
            "stem: failed with exit code 1"
        stem_stay ask
    fi
fi
