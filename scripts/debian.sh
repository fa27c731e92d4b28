# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash
# Unpacking Debian's packages into the cache, without installing them.

# shellcheck source=scripts/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

apt_options=()

# field PACKAGE FIELD: a field of the version that apt would install.
field() {
	{ apt-cache show --no-all-versions "$1" 2>/dev/null || true; } |
		sed -n "s/^$2: //p"
}

# depends PACKAGE PREFIX: its dependencies whose names begin with PREFIX.
depends() {
	field "$1" Depends | tr ',|' '\n' | awk -v p="^$2" '$1 ~ p { print $1 }'
}

have_lists() {
	is_debian || die "$1"
	[ -n "$(field linux-image-amd64 Version)" ] || apt_update
}

# unpack DIR PACKAGE...
unpack() {
	local dir=$1 deb

	shift
	say "Downloading, not installing: $*"
	(cd "$dir" && apt-get "${apt_options[@]}" -qq -o APT::Sandbox::User="$(id -un)" download "$@") >&2 ||
		die "the download failed; if the package lists are old, run apt-get update"
	for deb in "$dir"/*.deb; do
		dpkg-deb -x "$deb" "$dir"
		rm "$deb"
	done
}

fetch_busybox() {
	local dir=$1 arch=$2

	if [ "$arch" != "$(dpkg --print-architecture)" ]; then
		# Lists of our own, so that the host gains no architecture.
		mkdir -p "$dir/lists/partial"
		apt_options=(-o APT::Architecture="$arch" -o APT::Architectures="$arch"
			-o Dir::State::Lists="$dir/lists" -o Dir::State::Status=/dev/null
			-o Dir::Cache="$dir/lists")
		apt-get "${apt_options[@]}" -qq -o APT::Sandbox::User="$(id -un)" update >&2
	else
		have_lists ''
	fi
	unpack "$dir" busybox-static
	rm -rf "$dir/lists"
	find "$dir" -path '*/bin/busybox' -exec mv {} "$dir/busybox" \;
}

# busybox_for ARCH: print the path of a static busybox for guests.
busybox_for() {
	local dir=$cache/busybox-$1

	if [ -n "${BUSYBOX:-}" ]; then
		echo "$BUSYBOX"
	elif is_debian; then
		locked "$dir" fetch_busybox "$dir" "$1"
		echo "$dir/busybox"
	else
		command -v busybox || die "install a static busybox, or set BUSYBOX to one"
	fi
}
