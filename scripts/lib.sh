# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash
# What the host scripts share: paths, messages and the installing of packages.

set -euo pipefail
shopt -s inherit_errexit

top=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
cache=$(realpath -ms -- "${CBS_CACHE:-${XDG_CACHE_HOME:-${HOME:-/var/tmp}/.cache}/cbs}")
jobs=$(nproc)
export top cache jobs

# The kernel's build must not see the variables of the make that called us.
unset MAKEFLAGS MAKELEVEL MFLAGS

say() {
	printf '%s\n' "$*" >&2
}

die() {
	say "error: $*"
	exit 1
}

# Set $tmp to a directory that goes when the script does.
make_tmp() {
	tmp=$(mktemp -d)
	trap 'rm -rf "$tmp"' EXIT
}

# in_background COMMAND...: start it, and set $! to its process. If it is still running when
# the script ends, it ends too, with all that it has started. This follows make_tmp.
in_background() {
	set -m
	"$@" </dev/null &
	set +m
	groups+=("-$!")
	trap 'kill -- "${groups[@]}" 2>/dev/null || true; rm -rf "$tmp"' EXIT
}

# build_kernels NAME...: in whatever time is left idle. Whoever needs one reports a failure.
build_kernels() {
	local name

	for name; do
		nice -n 19 "$top/scripts/kernel.sh" "$name" &>/dev/null || true
	done
}

# The kernel's makefiles put paths into rules and commands without quoting them.
# These characters break the path of a kernel; a module's is also a pattern and a target.
unfit_for_kernel=$' \t\n\r\v\f"#$&\'():;<>\\`|'
unfit_for_module="$unfit_for_kernel%*,=?["

# check_path PATH CHARACTERS REMEDY: refuse a path that has one of the characters.
check_path() {
	local bad=${1//[^"$2"]/}

	case ${bad::1} in
	'') return 0 ;;
	' ') bad='a space' ;;
	[[:space:]]) bad='a tab or a line break' ;;
	*) bad="the character ${bad::1}" ;;
	esac
	die "the kernel's build system cannot use the path \"$1\", which has $bad: $3"
}

# check_tree VARIABLE: the same for the kernel tree that it names, if any. make follows links.
check_tree() {
	[ -z "${!1:-}" ] ||
		check_path "$(realpath -m -- "${!1}")" "$unfit_for_kernel" "move the tree in $1"
}

check_checkout() {
	check_path "$top" "$unfit_for_module" 'move the checkout'
}

# For whatever builds against a kernel from kernel.sh.
check_paths() {
	local path

	check_checkout
	for path in "$cache" "$(realpath -m -- "$cache")"; do
		check_path "$path" "$unfit_for_kernel" 'set CBS_CACHE to another directory'
	done
	check_tree KERNEL
	check_tree KERNEL_SRC
}

is_debian() {
	grep -qsx 'ID=debian' /etc/os-release
}

as_root() {
	if [ "$(id -u)" = 0 ]; then
		"$@"
	else
		command -v sudo >/dev/null || die "run as root: $*"
		sudo "$@"
	fi
}

# One at a time: targets and suites may run side by side.
apt_get() {
	mkdir -p "$cache"
	(
		flock 9
		as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 \
			"$@" >/dev/null
	) 9>"$cache/apt.lock"
}

apt_update() {
	say "Updating the package lists"
	apt_get update
}

# need PACKAGE[:PROBE]...
# PROBE is a command, or a header as <name.h>, and defaults to PACKAGE. Debian
# gets the missing packages installed; anywhere else they are only named.
need() {
	local item probe missing=()

	for item; do
		probe=${item#*:}
		case $probe in
		\<*) gcc -E - <<<"#include $probe" &>/dev/null ;;
		*) PATH=$PATH:/usr/sbin:/sbin command -v "$probe" >/dev/null ;;
		esac || missing+=("${item%%:*}")
	done
	[ ${#missing[@]} != 0 ] || return 0
	is_debian || die "install what Debian calls: ${missing[*]}"

	apt_update
	say "Installing Debian packages: ${missing[*]}"
	apt_get install --no-install-recommends "${missing[@]}"
}

need_compiler() {
	need gcc make 'libc6-dev:<stdio.h>' 'libelf-dev:<gelf.h>'
}

# arch_of KERNEL_DIR: the ARCH with which to build modules for it.
arch_of() {
	sed -n 's/^# Linux\/\([a-z0-9_]*\) .* Kernel Configuration$/\1/p' "$1/build/.config"
}

# copy_files DIR FILE...: copy files of the checkout to the same paths under DIR.
copy_files() {
	local file

	for file in "${@:2}"; do
		[[ $file == *.mod.c ]] || install -D -m 644 "$file" "$1/$file"
	done
}

cbs_version() {
	sed -n 's/^#define CBS_VERSION_[A-Z]*\t//p' "$top/include/linux/cbs_version.h" | paste -sd .
}

# copy_module DIR: copy what cbs.ko and cbs_ttm.ko are built from, but for the public headers.
copy_module() {
	(cd "$top" && copy_files "$1" Kbuild objects.mk cbs_{core,freelist}.c cbs_*.h \
		{set,set/{tree,list,bits},pool,pool/{cache,space},inspect,module,ttm}/*.[ch] ttm/Kbuild)
}

# locked DIR COMMAND...
# Makes DIR with COMMAND unless it is complete, one process at a time.
locked() {
	local dir=$1

	shift
	mkdir -p "$dir"
	(
		flock 9
		if [ ! -e "$dir/.complete" ]; then
			"$@"
			touch "$dir/.complete"
		fi
	) 9>"$dir.lock"
}
