#!/bin/sh
# Runs a command in the project's folder as root, with the project's Bun on the PATH.
set -eu
cd "$(dirname "$0")/.."
PATH=$PWD/node_modules/.bin:$PATH:/usr/sbin:/sbin

[ "$(id -u)" != 0 ] || exec "$@"

echo "Running as root through sudo, for loop devices, namespaces and the sample OS: $*"
mkdir -p dist .cache
# Otherwise the user's next `npm run build` could not replace what root built.
# shellcheck disable=SC2016 # The inner shell expands these.
exec sudo env "PATH=$PATH" sh -c '"$@"; status=$?; chown -R "$SUDO_UID:$SUDO_GID" dist; exit $status' sh "$@"
