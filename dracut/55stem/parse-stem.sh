#!/bin/sh
# shellcheck disable=SC2034,SC2154 # dracut sets root and reads rootok.
# The cmdline hook: accepts root=stem.

if [ "$root" = stem ]; then
    rootok=1

    # dracut ignores ip= unless something says that it needs the network.
    case " $(getcmdline)" in
        *" rd.neednet"*) ;;
        *" ip="* | *" stem."*url=http*)
            mkdir -p /etc/cmdline.d
            echo rd.neednet=1 > /etc/cmdline.d/55-stem-network.conf
            ;;
    esac
fi
