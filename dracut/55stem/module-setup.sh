#!/bin/bash
# shellcheck disable=SC2154 # dracut sets moddir, initdir and libdirs.

check() {
    require_binaries mksquashfs ldd lsblk blkid wipefs blockdev efibootmgr \
        mkfs.fat mcopy mmd mke2fs debugfs mkswap reboot poweroff || return 1
    # An installer belongs only in an initramfs that asks for it.
    return 255
}

depends() {
    [[ -d $(dracut_module_path network) ]] && echo network
    return 0
}

installkernel() {
    # The installer runs on other machines than this one, whatever --hostonly says.
    hostonly='' instmods \
        "=drivers/ata" "=drivers/nvme/host" "=drivers/scsi" "=drivers/message/fusion" "=drivers/mmc" \
        vmd mtip32xx "=drivers/usb/host" "=drivers/usb/storage" "=drivers/pinctrl" \
        virtio_pci virtio_blk virtio_net xen-blkfront xen-netfront pci-hyperv hv_netvsc hyperv-keyboard vmxnet3 \
        "=drivers/net/ethernet" "=drivers/net/phy" "=drivers/net/mdio" "=drivers/net/usb" \
        usbhid hid-generic hid-apple hid-cherry hid-logitech-dj hid-microsoft atkbd i8042 \
        loop squashfs efivarfs ext4 crc32c vfat exfat isofs nls_cp437 nls_ascii nls_iso8859-1 nls_utf8
}

install() {
    inst_multiple lsblk blkid wipefs blockdev mount umount udevadm efibootmgr \
        mkfs.fat mcopy mmd mke2fs debugfs mkswap reboot poweroff cat grep sed setsid sleep tr
    inst_multiple -o mkfs.xfs mkfs.btrfs dmsetup mdadm /etc/mke2fs.conf \
        /usr/lib/locale/C.utf8/LC_CTYPE /usr/lib/locale/C.UTF-8/LC_CTYPE
    stem_install_agent || exit 1
    stem_install_code_page

    [[ -f $moddir/trust-key.pub ]] && inst_simple "$moddir/trust-key.pub" /etc/stem/trust-key.pub
    [[ -f $moddir/ca.pem ]] && inst_simple "$moddir/ca.pem" /etc/stem/ca.pem

    inst_simple "$moddir/stem-lib.sh" /lib/stem-lib.sh
    inst_hook cmdline 30 "$moddir/parse-stem.sh"
    inst_hook initqueue 00 "$moddir/stem-network.sh"
    inst_hook initqueue/timeout 00 "$moddir/stem-network-timeout.sh"
    inst_hook pre-mount 99 "$moddir/stem-install.sh"
    inst_hook emergency 99 "$moddir/stem-emergency.sh"
    inst_hook shutdown-emergency 99 "$moddir/stem-emergency.sh"
    dracut_need_initqueue
}

# Unpacked, the agent leaves a 512 MiB machine no room to run it. In a squashfs only the pages in use
# take memory, and dracut cannot strip it, which would destroy it.
stem_install_agent() {
    local agent="$moddir/stem-install" library
    if [[ ! -x $agent ]]; then
        dfatal "$agent is missing: make this folder with 'gardenhouse-installer stem module'"
        return 1
    fi
    mkdir -p "$initdir/usr/lib/stem"
    mksquashfs "$agent" "$initdir/usr/lib/stem/agent.squashfs" -comp zstd -Xcompression-level 9 -b 256K \
        -all-root -no-xattrs -noappend -no-progress > /dev/null || return 1
    ln_r /run/stem-agent/stem-install /usr/bin/stem-install

    for library in $(ldd "$agent" | grep -o '/[^ ]*'); do
        inst_library "$library"
    done
    # These are loaded at run time, so ldd does not list them.
    inst_libdir_file 'libzstd.so.1*' 'libgcc_s.so.1' 'libnss_dns.so.*' 'libnss_files.so.*'
}

# mtools converts every file name through code page 850, which glibc keeps in a plug-in.
stem_install_code_page() {
    local libdir
    for libdir in $libdirs /usr/lib/*-linux-gnu; do
        [[ -f $libdir/gconv/IBM850.so ]] || continue
        inst_simple "$libdir/gconv/IBM850.so"
        printf '%s\n' 'alias CP850// IBM850//' \
            'module IBM850// INTERNAL IBM850 1' \
            'module INTERNAL IBM850// IBM850 1' > "$initdir$libdir/gconv/gconv-modules"
    done
}
