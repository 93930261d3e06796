#!/bin/sh
# Runs every static check, and fails at the end if any did.
set -eu
cd "$(dirname "$0")/.."
sh scripts/prepare.sh lint
PATH=$PWD/node_modules/.bin:$PATH

check_shell() {
  grep -rlE '^#!.*(/(ba|da)?sh|env (ba)?sh|busybox sh|openrc-run)$|^# shellcheck shell=' \
    --exclude='*.ts' --exclude='*.md' .ci bin dracut examples firstboot qemu scripts test | xargs shellcheck --external-sources
}

status=0
biome check --error-on-warnings || status=1
tsc || status=1
check_shell || status=1
bun --bun knip || status=1
exit $status
