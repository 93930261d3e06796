#!/bin/sh
# Installs the npm and Debian packages that are missing, and says which.
# Usage: prepare.sh GROUP..., with the groups of packages.txt.
set -eu
cd "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin:/sbin

is_present() {
  case $1 in
    /*) [ -e "$1" ] ;;
    *) command -v "$1" >/dev/null ;;
  esac
}

missing_rows() {
  grep -v '^#' scripts/packages.txt | while read -r package proof groups; do
    for group in "$@"; do
      case " $groups " in
        *" $group "*)
          is_present "$proof" || echo "$package $proof"
          break
          ;;
      esac
    done
  done
}

if [ ! -x node_modules/.bin/bun ] || [ ! -x node_modules/.bin/tsc ]; then
  echo "Installing the npm packages, Bun among them"
  npm ci --include=dev --no-audit --no-fund
fi

missing=$(missing_rows "$@")
[ -n "$missing" ] || exit 0

if ! command -v apt-get >/dev/null; then
  echo "error: these tools are missing, and I can install them only on Debian or Ubuntu" >&2
  echo "$missing" | while read -r package proof; do echo "  $proof (Debian's $package)"; done >&2
  exit 1
fi

# shellcheck disable=SC2046 # One word a package.
set -- $(echo "$missing" | cut -d ' ' -f 1)
echo "Installing Debian packages: $*"
if [ "$(id -u)" = 0 ]; then
  sh scripts/install-packages.sh "$@"
else
  sudo sh scripts/install-packages.sh "$@"
fi
