#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
#
# guest-tool.sh DIR: put cbs-tool in DIR/tool, with as much of this machine's Python as
# it needs. A guest that is given DIR gets the command with "cp -a /data/tool/. /".

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=packaging/user-files.sh
. "$top/packaging/user-files.sh"

[ $# = 1 ] || die "usage: guest-tool.sh DIR"
need python3
root=$(realpath -m -- "$1/tool")
python=$(python3 -c 'import os, sys; print(os.path.realpath(sys.executable))')
cd "$top"

# The interpreter, and the files of the standard modules that the tool can load.
python_files() {
	"$python" -IBS - tools <<-'END'
		import os, sys
		sys.path.insert(0, sys.argv[1])
		import draw, explain, from_ftrace, record
		import encodings.ascii, encodings.utf_16, encodings.utf_16_be, encodings.utf_16_le
		import encodings.utf_32, locale, site
		print(sys.executable)
		for module in sys.modules.values():
		    for path in getattr(module, "__file__", None), getattr(module, "__cached__", None):
		        if path and path.startswith(sys.base_prefix + "/lib") and os.path.exists(path):
		            print(path)
	END
}

rm -rf "$root"
install_tool "$root/usr"
# Under emulation, compiling would take seconds each time.
"$python" -m compileall -q "$root/usr/share/cbs-tool"
mkdir "$root/bin"
ln -s /usr/bin/cbs-tool "$root/bin/cbs-tool"
ln -s "$python" "$root/bin/python3"
ln -s /bin/env "$root/usr/bin/env"
files=$(python_files)
libraries=$(grep -e '\.so$' -e "^$python\$" <<<"$files" | xargs -d '\n' ldd |
	sed -n 's/^\t\(.* => \)\?\(\/.*\) (0x.*/\2/p')
# The times say that the compiled modules are up to date.
printf '%s\n' "$files" "$libraries" | sort -u | while read -r file; do
	[ -z "$file" ] || install -D -p "$file" "$root$file"
done
# Python finds its modules by this directory, even if it has nothing.
mkdir -p "$root$("$python" -c 'import os; print(os.path.dirname(os.__file__))')/lib-dynload"
