# shellcheck shell=sh
# Keys that came with the image are shared by all its clones. They are replaced once, and the stamp
# keeps a boot that resumes from changing keys that someone may already trust.

has ssh-keygen && [ -d /etc/ssh ] || return 0
stamp=$STATE/host-keys-made
step host-keys "making SSH host keys"

for type in ed25519 ecdsa rsa; do
	key=/etc/ssh/ssh_host_${type}_key
	if [ -e "$stamp" ] && [ -s "$key" ] && [ -s "$key.pub" ]; then continue; fi
	# RSA keys are slow to make, so only an image that uses one gets one.
	[ "$type" != rsa ] || [ -e "$key" ] || grep -qs "^HostKey.*$key" /etc/ssh/sshd_config || continue
	run rm -f "$key.firstboot" "$key.firstboot.pub"
	run ssh-keygen -q -t "$type" -N '' -C '' -f "$key.firstboot"
	run sync "$key.firstboot" "$key.firstboot.pub"
	run mv -f "$key.firstboot.pub" "$key.pub"
	run mv -f "$key.firstboot" "$key"
done
run rm -f /etc/ssh/ssh_host_dsa_key /etc/ssh/ssh_host_dsa_key.pub
run sync /etc/ssh
run touch "$stamp"
