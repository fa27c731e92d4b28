#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2016,SC2030,SC2031,SC2317
# Installing cbs in a chroot, linking a client against it, and loading that in a guest.
#
# qemu: it boots Debian's stock kernels
# slow: it makes a Debian system, and builds the module ten times

# shellcheck source=scripts/debian.sh
. "$(dirname "$0")/../../scripts/debian.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"

kernels=("$("$top/scripts/kernel.sh" stock-6.1)" "$("$top/scripts/kernel.sh" stock-6.12)")
releases=()
for kernel in "${kernels[@]}"; do
	image=$(readlink "$kernel/image")
	releases+=("${image#*vmlinuz-}")
done

packages="dkms git python3 ${releases[*]/#/linux-headers-}"

make_system() {
	local sources

	need mmdebstrap
	rm -rf "${1:?}/root"
	mapfile -t sources < <(find /etc/apt/sources.list* -type f -size +0 \
		\( -name sources.list -o -name 'debian*' \))
	apt-config dump | grep -i '^Acquire::.*proxy' >"$1/apt.conf" || true
	# An initramfs would only take time.
	mmdebstrap --quiet --variant=apt --aptopt="$1/apt.conf" \
		--include="$packages" \
		--essential-hook='chroot "$1" dpkg-divert --local --no-rename --add /usr/sbin/update-initramfs;
			ln -s /bin/true "$1/usr/sbin/update-initramfs"' \
		"$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)" "$1/root" "${sources[@]}" >&2
}

make_tmp
root=$tmp/root
if [ "$(id -u)" = 0 ] && unshare --mount true; then
	system=$cache/system-$(sha256sum <<<"$packages" | cut -c-12)
	locked "$system" make_system "$system"
	cp -a "$system/root" "$root"
	cp -r "$top/tests/client" "$root/usr/src/client-1"
fi

need_chroot() {
	[ -d "$root" ] || skip 'a chroot needs root, and the right to mount'
}

# inside COMMAND...: run it in the chroot, whose mounts go when it ends.
inside() {
	unshare --mount sh -c 'mount -t proc proc "$0/proc" && exec chroot "$0" "$@"' "$root" \
		env -i PATH=/usr/sbin:/usr/bin "$@"
}

# All but dpkg's own records, and the key that DKMS makes for itself.
files() {
	inside sh -c 'for dir in /lib/modules/*; do [ -e $dir/modules.dep ] || depmod ${dir##*/}; done'
	inside find / -xdev \( -path /var/lib/dpkg -o -path /var/log -o -path /tmp \
		-o -path '/var/lib/dkms/mok.*' \) -prune -o -print | sort
	inside sh -c 'cat /lib/modules/*/modules.dep' | grep -E '/(cbs|client)\.ko' || true
}

# modprobe_client INDEX: boot that kernel with the chroot's modules.
modprobe_client() {
	local release=${releases[$1]} from=$root/usr/lib/modules/${releases[$1]}

	rm -rf "$tmp/guest"
	mkdir -p "$tmp/guest/$release" "$tmp/none"
	cp -r "$from/updates" "$from/modules.dep" "$tmp/guest/$release/"
	cat >"$tmp/script" <<-'END'
		mkdir /lib
		ln -s /data /lib/modules
		modprobe client
		echo $(uname -r) $(cut -d' ' -f1,4 /proc/modules) $(dmesg | grep '^client: got')
	END
	same "$("$top/scripts/guest.sh" -f "$tmp/guest" "${kernels[$1]}" "$tmp/none" "$tmp/script")" \
		"$release client - cbs client, client: got 0x5000"
}

# client_by_hand INDEX: build it outside the checkout, load it, and remove it again.
client_by_hand() {
	local modules=/lib/modules/${releases[$1]}

	inside sh -ec "rm -rf /tmp/client; cp -r /usr/src/client-1 /tmp/client
		make -s -C $modules/build M=/tmp/client modules
		cp /tmp/client/client.ko $modules/updates/; depmod ${releases[$1]}"
	modprobe_client "$1"
	inside rm "$modules/updates/client.ko"
}

# the_tool_works PREFIX: with no checkout, and as any user.
the_tool_works() {
	has "$(inside setpriv --reuid=65534 --clear-groups --regid=65534 "$1/bin/cbs-tool" explain - \
		<"$top/tests/release/v1.dump")" 'The pool has 7.5 KiB'
	same "$(inside "$1/bin/cbs-tool" --version)" "cbs-tool $(cbs_version)"
	# Root could leave compiled files behind.
	same "$(inside "$1/bin/cbs-tool" draw -o - - <"$top/tests/release/v1.dump")" \
		"$("$top/tools/cbs-tool" draw -o - "$top/tests/release/v1.dump")"
	has "$(zcat -f "$root$1"/share/man/man1/cbs-tool.1*)" '^\.TH CBS-TOOL'
}

# has_html DIR
has_html() {
	grep -q 'id="c.cbs_pool_alloc"' "$root$1/html/api.html"
	grep -qF "cbs $(cbs_version)" "$root$1/html/index.html"
	ls "$root$1/html/_images/replay.svg"
}

# script install|uninstall INDEX [VARIABLE=VALUE]...: what make runs, without the build.
script() {
	inside env KDIR="/lib/modules/${releases[$2]}/build" "${@:3}" /tmp/cbs/scripts/install.sh "$1"
}

# The files as they are now, whether committed or not.
clone() {
	mkdir "$root/tmp/origin"
	tar -C "$top" --exclude=./build --exclude=./.git -c . | tar -C "$root/tmp/origin" -xo
	inside sh -ec 'cd /tmp/origin; git init -q; git add .
		git -c user.name=test -c user.email=test@localhost commit -qm test
		git clone -q file:///tmp/origin /tmp/cbs'
}

# With the package installed for both kernels.
make_leaves_the_package_alone() {
	local before modules=/lib/modules/${releases[0]}

	before=$(files; stat -c %z "$root$modules/cbs/client.mk")
	has "$(fails script install 0)" "^error: $modules/cbs belongs to DKMS"
	has "$(script uninstall 0 PREFIX=/usr 2>&1)" '^/usr/bin/cbs-tool belongs to the package cbs-dkms'
	# As if "make install" had come before the package.
	touch "$root$modules/updates/cbs.ko"
	has "$(fails script uninstall 0)" 'belongs to DKMS.* Nothing was changed'
	rm "$root$modules/updates/cbs.ko"
	# A kernel for which DKMS has built nothing.
	mkdir -p "$root/tmp/other/include/generated"
	echo '#define UTS_RELEASE "6.99"' >"$root/tmp/other/include/generated/utsrelease.h"
	has "$(fails script install 0 KDIR=/tmp/other PREFIX=/usr)" '^error: /usr/bin/cbs-tool belongs to'
	diff <(echo "$before") <(files; stat -c %z "$root$modules/cbs/client.mk")
}

# The release 0.1.0 and a client of it, from DKMS. One kernel is enough.
install_the_old_package() {
	local hidden=$root/usr/lib/modules/${releases[1]}/build

	mkdir "$tmp/old"
	git -C "$top" archive 7021b99 | tar -x -C "$tmp/old"
	cp "$(make -s -C "$tmp/old" deb)" "$root/tmp/old.deb"
	mv "$hidden" "$tmp/hidden"
	inside dpkg -i /tmp/old.deb
	mv "$tmp/hidden" "$hidden"
	inside dkms install client/1 -k "${releases[0]}"
	cp "$root/usr/lib/modules/${releases[0]}/updates/dkms/client.ko" "$tmp/old-client.ko"
}

# refuses_the_old_client: Debian's kernels have MODVERSIONS. The suite "versions" has the others.
refuses_the_old_client() {
	mkdir "$tmp/stale"
	cp "$tmp/old-client.ko" "$root/usr/lib/modules/${releases[0]}/updates/dkms/cbs.ko" "$tmp/stale/"
	echo 'insmod cbs.ko; insmod old-client.ko || dmesg' >"$tmp/script"
	has "$("$top/scripts/guest.sh" "${kernels[0]}" "$tmp/stale" "$tmp/script")" \
		'^client: Unknown symbol cbs_'
}

# links_resolve DIR: those of the README there.
links_resolve() {
	(cd "$root$1" && grep -oP '\]\(\K[^)#:]+(?=[)#])' README.md | xargs ls COPYING >/dev/null)
}

the_package_serves_clients_and_leaves_nothing() {
	local before i

	need_chroot
	before=$(files)
	cp "$(make -s -C "$top" deb)" "$root/tmp/cbs.deb"
	inside dkms add client/1
	# A shallow clone lacks it.
	! git -C "$top" cat-file -e 7021b99 || install_the_old_package
	inside dpkg -i /tmp/cbs.deb
	same "$(inside dpkg-query -Wf '${Version}' cbs-dkms)" "$(cbs_version)"
	same "$(inside dkms status cbs | grep -c "^cbs/$(cbs_version), .*: installed")" 2
	if [ -e "$tmp/old-client.ko" ]; then
		modprobe_client 0
		refuses_the_old_client
		inside dkms unbuild client/1 -k "${releases[0]}"
	fi
	links_resolve /usr/share/doc/cbs-dkms
	the_tool_works /usr
	has_html /usr/share/doc/cbs-dkms
	make_leaves_the_package_alone
	for i in 0 1; do
		client_by_hand $i
		inside dkms install client/1 -k "${releases[i]}"
		modprobe_client $i
	done
	inside dkms remove client/1 --all
	inside dpkg --remove cbs-dkms
	diff <(echo "$before") <(files)
}

make_install_names_the_old_client() {
	local modules=/lib/modules/${releases[0]} said

	install -D "$tmp/old-client.ko" "$root/usr$modules/extra/old.ko"
	inside sh -ec "cp -r /usr/src/client-1 /tmp/new; make -s -C $modules/build M=/tmp/new modules
		cp /tmp/new/client.ko $modules/extra/"
	said=$(inside make -s -j"$jobs" -C /tmp/cbs install KDIR="$modules/build" 2>&1)
	same "$(sed -n '/until they are rebuilt:$/,$p' <<<"$said" | sed 1d)" $'\t'"$modules/extra/old.ko"
	inside rm -r "$modules/extra"
}

make_install_serves_clients_and_uninstall_leaves_nothing() {
	local before i

	need_chroot
	before=$(files)
	for i in 0 1; do
		inside make -s -j"$jobs" -C /tmp/cbs install KDIR="/lib/modules/${releases[i]}/build"
		[[ $i = 1 || ! -e $tmp/old-client.ko ]] || make_install_names_the_old_client
	done
	links_resolve /usr/local/share/doc/cbs
	# This system has no Sphinx.
	grep -q 'c:function:: int cbs_pool_alloc ' "$root/usr/local/share/doc/cbs/Documentation/api-reference.rst"
	for i in 0 1; do
		# It stays for as long as one kernel has cbs.
		the_tool_works /usr/local
		client_by_hand $i
		inside make -s -C /tmp/cbs uninstall KDIR="/lib/modules/${releases[i]}/build"
	done
	diff <(echo "$before") <(files)
}

destdir_takes_everything() {
	local before make=(make -s -C /tmp/cbs KDIR="/lib/modules/${releases[1]}/build" 'DESTDIR=/tmp/a b')

	need_chroot
	before=$(files)
	# As if "make htmldocs" had been run there. The next case's package takes it too.
	"$top/scripts/htmldocs.sh" "$root/tmp/cbs/build/html"
	inside "${make[@]}" install
	has_html '/tmp/a b/usr/local/share/doc/cbs'
	diff <(echo "$before") <(files)
	same "$(cd "$root/tmp/a b/lib/modules/${releases[1]}" && find . -type f ! -name '*.h' | sort | xargs)" \
		'./cbs/Module.symvers ./cbs/client.mk ./updates/cbs.ko'
	inside "${make[@]}" uninstall
	same "$(find "$root/tmp/a b" ! -type d)" ''
}

# ttm_client_links INDEX: a GPU driver needs no more in its Kbuild than any other client.
ttm_client_links() {
	local modules=/lib/modules/${releases[$1]}

	rm -rf "$root/tmp/gpu"
	cp -r "$top/tests/client" "$root/tmp/gpu"
	cat >"$root/tmp/gpu/client.c" <<-'END'
		#include <linux/cbs_ttm.h>
		#include <linux/module.h>
		int init_module(void) { return cbs_ttm_fini(NULL, 0); }
		MODULE_LICENSE("GPL");
	END
	inside make -s -C "$modules/build" M=/tmp/gpu modules
	same "$(inside modinfo -F depends /tmp/gpu/client.ko)" cbs_ttm
	has "$(inside cat "$modules/modules.dep")" '/cbs_ttm\.ko[.a-z]*:.*/cbs\.ko'
}

the_ttm_manager_comes_and_goes_on_request() {
	local before make=(make -s -j"$jobs" -C /tmp/cbs KDIR="/lib/modules/${releases[1]}/build")

	need_chroot
	before=$(files)
	inside "${make[@]}" install TTM=1
	ttm_client_links 1
	inside "${make[@]}" uninstall
	diff <(echo "$before") <(files)

	inside "${make[@]}" deb TTM=1
	inside sh -c 'dpkg -i /tmp/cbs/build/cbs-dkms_*.deb'
	ttm_client_links 0
	ttm_client_links 1
	inside dpkg --remove cbs-dkms
	diff <(echo "$before") <(files)
}

[ ! -d "$root" ] || clone
run_suite packaging the_package_serves_clients_and_leaves_nothing \
	make_install_serves_clients_and_uninstall_leaves_nothing destdir_takes_everything \
	the_ttm_manager_comes_and_goes_on_request
