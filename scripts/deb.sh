#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# Build the cbs-dkms package in build/, and print its path. With $TTM, it also
# gives cbs_ttm.ko to each kernel that has TTM.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=packaging/user-files.sh
. "$top/packaging/user-files.sh"

need dpkg:dpkg-deb
cd "$top"
version=$(cbs_version)
make_tmp
umask 022
root=$tmp/root
source=$root/usr/src/cbs-$version

copy_module "$source"
copy_files "$source" client.mk include/linux/*.h
sed "s/#MODULE_VERSION#/$version/" packaging/dkms.conf >"$source/dkms.conf"
[ -z "${TTM:-}" ] || sed 1d packaging/dkms-ttm.conf >>"$source/dkms.conf"
install -m 755 -t "$source" packaging/{client-files,clients}.sh
install_tool "$root/usr"
gzip -9n "$root/usr/share/man/man1/cbs-tool.1"
install_manual "$root/usr/share/doc/cbs-dkms"
cat >"$root/usr/share/doc/cbs-dkms/copyright" <<END
cbs is licensed under version 2 of the GNU General Public License, and no other.
Its text is in /usr/share/common-licenses/GPL-2.

The scripts and styles in html/_static come from Sphinx, and have their own licences.
END

mkdir "$root/DEBIAN"
cat >"$root/DEBIAN/control" <<END
Package: cbs-dkms
Version: $version
Architecture: all
Maintainer: ${DEBFULLNAME:-Local build} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: dkms (>= 3), python3 (>= 3.9)
Suggests: lz4, zstd
Section: kernel
Priority: optional
Description: allocator of device address space for Linux drivers
 The cbs module manages VRAM, SRAM, I/O virtual addresses and the like for other
 modules. Its free never fails, however short memory is. DKMS builds it for each
 kernel that has headers, and installs what a client module compiles against.
 .
 The package also has the manual, and cbs-tool, which explains, records and draws
 the module's pools.
END
cat >"$root/DEBIAN/postinst" <<END
#!/bin/sh
set -e
if [ "\$1" = configure ]; then
	autoinstall_all_kernels=y /usr/lib/dkms/common.postinst cbs $version '' '' "\$2"
	/usr/src/cbs-$version/clients.sh rebuild
fi
END
cat >"$root/DEBIAN/prerm" <<END
#!/bin/sh
set -e
if [ -n "\$(dkms status -m cbs -v $version)" ]; then
	dkms remove -m cbs -v $version --all
fi
END
chmod 755 "$root"/DEBIAN/{postinst,prerm}

mkdir -p build
dpkg-deb --root-owner-group -Zxz --build "$root" "build/cbs-dkms_${version}_all.deb" >/dev/null
echo "$top/build/cbs-dkms_${version}_all.deb"
