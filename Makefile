# SPDX-License-Identifier: GPL-2.0-only
# For people. The kernel's build reads Kbuild instead.

KDIR ?= /lib/modules/$(shell uname -r)/build

# A file's name reaches the scripts as it was typed, even with a $ in it.
override TRACE := $(value TRACE)
export TRACE

define HELP
make                 Build cbs.ko for the kernel in KDIR (default: the running one)
make demo            Run the sample drivers on Debian's stock kernel, in QEMU
make test            Build a test kernel, and run the test suites in QEMU
                       FILTER=name or glob, SEED=number
make replay          Run an allocation trace through the module, in QEMU
                       TRACE=file, FIT=first|last|best, GRAIN=bytes
make bench           Compare cbs with the kernel's allocators, in User-Mode Linux
                       TRACE=files or directory, WORKLOADS=names, ROUNDS=n, ONLY=names
make lint            Run checkpatch, kernel-doc, W=1, sparse, shellcheck, flake8, mypy
make clean           Remove what was built here; the cache of kernels stays

On Debian these install the tools that they need, and say so. Elsewhere, set
KERNEL to a built kernel tree (demo, replay) and KERNEL_SRC to a clean one (test).
Kernels are kept in CBS_CACHE (default: ~/.cache/cbs).
endef
export HELP

.PHONY: modules demo test replay bench lint clean help

modules:
	@test -f "$(KDIR)/Makefile" || { \
		echo "error: no kernel headers in $(KDIR): install them, or set KDIR" >&2; exit 1; }
	$(MAKE) -C "$(KDIR)" M="$(CURDIR)" modules

demo:
	@scripts/demo.sh stock

test:
	@scripts/test.sh test-6.12

replay:
	@scripts/replay.sh stock

bench:
	@scripts/bench.sh

lint:
	@scripts/lint.sh

clean:
	rm -rf build
	find . -name .git -prune -o -type f \( -name '*.o' -o -name '*.ko' -o -name '*.mod' \
		-o -name '*.mod.c' -o -name '.*.cmd' -o -name Module.symvers \
		-o -name modules.order \) -exec rm {} +

help:
	@echo "$$HELP"
