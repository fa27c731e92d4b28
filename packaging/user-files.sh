# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2154
# cbs-tool and the manual, for the package and for "make install". They are the same for
# every kernel. This follows scripts/lib.sh, and runs at the top of the checkout.

# install_tool PREFIX
install_tool() {
	local home=$1/share/cbs-tool

	rm -rf "$home"
	install -D -m 644 -t "$home" tools/*.py include/linux/cbs_version.h
	install -m 755 -t "$home" tools/cbs-tool
	install -D -m 644 -t "$1/share/man/man1" tools/cbs-tool.1
	mkdir -p "$1/bin"
	ln -sfT ../share/cbs-tool/cbs-tool "$1/bin/cbs-tool"
}

# Whether "make htmldocs" has run since the last change to a page or a kernel-doc comment.
html_is_fresh() {
	[ -e build/html/.complete ] && [ -z "$(find . \( -name build -o -name .git \) -prune -o -type f \
		\( -path './Documentation/*' -o -name '*.[ch]' ! -name '*.mod.c' \) \
		-newer build/html/.complete -print -quit)" ]
}

# build_html DIR: only if nothing has to be installed or downloaded for it.
build_html() {
	local source=${KERNEL_SRC:-}

	{ command -v sphinx-build && command -v perl; } >/dev/null || return
	[ -n "$source" ] || source=$(find "$cache"/source-6.12*/ -maxdepth 1 -name .complete \
		-printf '%h\n' 2>/dev/null | tail -n 1)
	[ -n "$source" ] || return
	say "Building the manual"
	KERNEL_SRC=$source scripts/htmldocs.sh "$1"
}

# api_reference KERNEL_DOC: the comments that the API page would have drawn in.
api_reference() {
	sed -n 's/^\.\. kernel-doc:: //p' Documentation/api.rst | awk '!seen[$0]++' |
		while read -r file; do
			case $file in
			*.h) "$1" -rst "$file" ;;
			*) "$1" -rst -export "$file" ;;
			esac
		done
}

# install_manual DIR: the pages as text, and as HTML if that can be had. Needs $tmp.
install_manual() {
	local html=build/html kernel_doc=${KDIR:-}/scripts/kernel-doc

	if ! html_is_fresh; then
		html=$tmp/html
		build_html "$html" || html=''
	fi
	rm -rf "$1"
	copy_files "$1" README.md COPYING Documentation/*.{rst,svg}
	if [ -n "$html" ]; then
		mkdir "$1/html"
		# Not the hidden files, which are Sphinx's own records.
		cp -rL --no-preserve=mode "$html"/* "$1/html/"
		return
	fi
	if [ -x "$kernel_doc" ] && api_reference "$kernel_doc" >"$tmp/reference" 2>/dev/null; then
		install -m 644 "$tmp/reference" "$1/Documentation/api-reference.rst"
	fi
	say "note: the manual goes in as text only, because HTML needs Sphinx and a kernel's source."
	say "      For HTML, run \"make htmldocs\" and then this again."
}
