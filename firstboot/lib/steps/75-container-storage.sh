# shellcheck shell=sh
# An engine keeps the driver that it first starts with, so this comes before the services.

is_set CONTAINER_STORAGE || return 0
engine=$(preset CONTAINER_STORAGE)
step containers "setting $engine to its zfs driver"

# The image's other settings stay.
docker_settings() {
	settings=$(cat /etc/docker/daemon.json 2>/dev/null || :)
	driver='"storage-driver": "zfs"'
	case $settings in
	*'"storage-driver"'*) printf '%s\n' "${settings%%\"storage-driver\"*}$driver${settings#*\"storage-driver\"*\"*\"}" ;;
	*\"*) printf '%s\n' "{$NEWLINE  $driver,${settings#*\{}" ;;
	*) echo "{ $driver }" ;;
	esac
}

podman_settings() {
	for file in /etc/containers/storage.conf /usr/share/containers/storage.conf; do
		grep -qs '^\[storage\]' "$file" || continue
		awk '!/^[ \t]*driver[ \t]*=/ { print } /^\[storage\]/ { print "driver = \"zfs\"" }' "$file"
		return
	done
	printf '%s\n' '[storage]' 'driver = "zfs"' 'graphroot = "/var/lib/containers/storage"' 'runroot = "/run/containers/storage"'
}

case $engine in
docker) write_file /etc/docker/daemon.json 644 "$(docker_settings)" ;;
podman) write_file /etc/containers/storage.conf 644 "$(podman_settings)" ;;
esac
has "$engine" || warn "CONTAINER_STORAGE names $engine, which this image lacks"
