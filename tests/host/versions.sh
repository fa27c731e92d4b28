#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# cbs has one version, which follows its headers, and it refuses clients of any other.
#
# native: the kernel's configuration matters to it, but not its sanitizers

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
kernel=$("$top/scripts/kernel.sh" "$1")
built=$top/build/${COVERAGE:+coverage-}test-$(basename "$kernel")
version=$(cbs_version)
cd "$top"

# The line that tests/release/headers must end with.
fingerprint() {
	local text

	text=$(printf '%s\n' include/linux/*.h | LC_ALL=C sort | xargs grep -hv '^#define CBS_VERSION_')
	echo "$version $(sha256sum <<<"$text" | cut -c-16)" \
		"$(gcc -w -fpreprocessed -dD -E -P - <<<"${text//$'\\\n'/}" | tr -d ' \t\n' | sha256sum | cut -c-16)"
}

the_headers_change_only_with_the_version() {
	local record

	record=$(grep -v '^#' tests/release/headers)
	same "$(tail -n 1 <<<"$record")" "$(fingerprint)"
	cut -d' ' -f1 <<<"$record" | sort -cuV
	# One minor version has one set of declarations.
	same "$(awk -F '[. ]' '{ print $1 "." $2, $5 }' <<<"$record" | sort -u | cut -d' ' -f1 | uniq -d)" ''
}

everything_gives_that_version() {
	local header

	has "$version" '^[0-9]+\.[0-9]+\.[0-9]+$'
	same "$(tr '\0' '\n' <"$built/cbs.ko" | sed -n 's/^version=//p')" "$version"
	same "$(tools/cbs-tool --version)" "cbs-tool $version"
	same "$(awk '$3 ~ /(^|\/)cbs$/ { print $5 }' "$built/Module.symvers" | sort -u)" \
		"CBS_$(tr . _ <<<"${version%.*}")"
	mkdir "$tmp/headers"
	echo 'obj-m += all.o' >"$tmp/headers/Kbuild"
	for header in include/linux/*.h; do
		printf '#include <%s>\n_Static_assert(CBS_VERSION_MAJOR == %s && CBS_VERSION_MINOR == %s, "");\n' \
			"${header#*/}" "${version%%.*}" "$(cut -d. -f2 <<<"$version")" \
			>"$tmp/headers/$(basename "$header" .h).c"
		echo "all-y += $(basename "$header" .h).o" >>"$tmp/headers/Kbuild"
	done
	kbuild "$tmp/headers" KCFLAGS="-I$top/include" all.o
	ls "$tmp/headers/cbs_ttm.o"
}

# kbuild DIR [ARGUMENT]...
kbuild() {
	make -s -C "$kernel/build/" ARCH="$(arch_of "$kernel")" M="$1" -j"$jobs" "${@:2}"
}

# verdict DIR: build the client with the headers in DIR/include, and try it on today's cbs.ko.
verdict() {
	mkdir "$1/modules"
	cp tests/client/client.c "$1/"
	echo 'obj-m += client.o' >"$1/Kbuild"
	# It knows nothing of cbs.ko, and so has no symbol versions that could save it.
	kbuild "$1" KCFLAGS="-I$1/include" KBUILD_MODPOST_WARN=1 modules 2>/dev/null
	cp "$1/client.ko" "$built/cbs.ko" "$1/modules/"
	echo 'insmod cbs.ko; insmod client.ko 2>/dev/null || echo refused; dmesg | grep ^client:' >"$1/script"
	scripts/guest.sh -c 1 -m 256 "$kernel" "$1/modules" "$1/script"
}

# is_refused DIR
is_refused() {
	local said

	said=$(verdict "$1")
	has "$said" '^refused$'
	if grep -qx CONFIG_MODULE_ALLOW_MISSING_NAMESPACE_IMPORTS=y "$kernel/build/.config"; then
		has "$said" '^client: Unknown symbol cbs_pool_create'
	else
		has "$said" '^client: module uses symbol .* from namespace CBS_.*, but does not import it'
	fi
}

a_client_of_this_version_loads() {
	mkdir "$tmp/same"
	cp -r include "$tmp/same/"
	sed -i 's/^\(#define CBS_VERSION_PATCH\t\).*/\199/' "$tmp/same/include/linux/cbs_version.h"
	same "$(verdict "$tmp/same")" 'client: got 0x5000'
}

a_client_of_a_later_version_is_refused() {
	mkdir "$tmp/later"
	cp -r include "$tmp/later/"
	sed -i 's/^#define CBS_VERSION_MINOR.*/&0/' "$tmp/later/include/linux/cbs_version.h"
	is_refused "$tmp/later"
}

clients_of_the_unversioned_releases_are_refused() {
	local release

	for release in 8d40257 7021b99; do
		git cat-file -e $release 2>/dev/null || skip "the repository lacks the commit $release"
		mkdir "$tmp/$release"
		git archive $release include | tar -x -C "$tmp/$release"
		is_refused "$tmp/$release"
	done
}

run_suite versions the_headers_change_only_with_the_version everything_gives_that_version \
	a_client_of_this_version_loads a_client_of_a_later_version_is_refused \
	clients_of_the_unversioned_releases_are_refused
