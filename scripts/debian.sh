# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash
# Unpacking Debian's packages into the cache, without installing them.

# shellcheck source=scripts/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

# Containers turn apt's cache of the lists off, and each query then parses them all.
apt_options=(-o Dir::Cache::pkgcache="$cache/apt.bin" -o APT::Sandbox::User="$(id -un)")

# field PACKAGE FIELD: a field of the version that apt would install.
field() {
	mkdir -p "$cache"
	{ apt-cache "${apt_options[@]}" show --no-all-versions "$1" 2>/dev/null || true; } |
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

# use_lists ARCH [RELEASE]: from here on, see the packages of ARCH too, and those of
# RELEASE in place of the host's. The lists are in the cache, so that the host gains
# no architecture and no source of packages.
use_lists() {
	local arch=$1 release=${2:-} dir=$cache/lists-$1${2:+-$2} mirror source

	mkdir -p "$dir/partial"
	exec 8>"$dir.lock"
	flock 8
	# The host's hooks are for the host's lists.
	[ -s "$dir.conf" ] || printf '#clear APT::%s;\n' Update Architectures Default-Release >"$dir.conf"
	apt_options+=(-c "$dir.conf" -o APT::Architectures="amd64,$arch" -o Dir::State::Lists="$dir"
		-o Dir::State::Status=/dev/null -o Dir::Cache="$dir" -o Dir::Cache::pkgcache="$dir.bin")
	if [ -n "$release" ]; then
		# shellcheck disable=SC2016 # apt expands it
		mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
		[ -n "$mirror" ] || die "none of apt's sources is a mirror of Debian, to get $release from"
		source="deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $release main"
		grep -qsxF "$source" "$dir.list" || echo "$source" >"$dir.list"
		apt_options+=(-o Dir::Etc::SourceList="$dir.list" -o Dir::Etc::SourceParts=/dev/null
			-o Dir::Etc::Preferences=/dev/null -o Dir::Etc::PreferencesParts=/dev/null)
	fi
	# At most once an hour: a run asks for its kernel many times.
	if [ -z "$(find "$dir/" -name updated -mmin -60)" ]; then
		if apt-get "${apt_options[@]}" -qq --error-on=any update >&2; then
			touch "$dir/updated"
		else
			say "Some package lists could not be updated: going on with what there is"
		fi
	fi
	exec 8>&-
}

# with_depends PACKAGE...: these, and all that they need. Only after use_lists.
with_depends() {
	apt-get "${apt_options[@]}" --simulate --no-install-recommends install "$@" |
		awk '$1 == "Inst" { print $2 }'
}

# unpack DIR PACKAGE...
unpack() {
	local dir=$1 deb

	shift
	say "Downloading, not installing: $*"
	(cd "$dir" && apt-get "${apt_options[@]}" -qq download "$@") >&2 ||
		die "the download failed; if the package lists are old, run apt-get update"
	for deb in "$dir"/*.deb; do
		dpkg-deb -x "$deb" "$dir"
		rm "$deb"
	done
}

fetch_busybox() {
	local dir=$1 arch=$2

	have_lists ''
	[ "$arch" = amd64 ] || use_lists "$arch"
	unpack "$dir" "busybox-static:$arch"
	find "$dir" -path '*/bin/busybox' -exec mv {} "$dir/busybox" \;
}

# busybox_for ARCH: print the path of a static busybox for guests.
busybox_for() {
	local dir=$cache/busybox-$1

	if [ -n "${BUSYBOX:-}" ] && [ "$1" != arm64 ]; then
		echo "$BUSYBOX"
	elif is_debian; then
		locked "$dir" fetch_busybox "$dir" "$1"
		echo "$dir/busybox"
	else
		command -v busybox || die "install a static busybox, or set BUSYBOX to one"
	fi
}
