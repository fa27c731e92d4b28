# SPDX-License-Identifier: GPL-2.0-only
# For people. The kernel's build reads Kbuild instead.

KDIR ?= /lib/modules/$(shell uname -r)/build
STOCK = stock$(if $(SERIES),-$(SERIES))$(if $(filter arm64,$(GUEST_ARCH)),-arm64)
TEST_SERIES = $(or $(SERIES),6.12)
ifneq ($(filter-out amd64 arm64,$(GUEST_ARCH))$(word 2,$(GUEST_ARCH)),)
$(error GUEST_ARCH is '$(GUEST_ARCH)', not amd64 or arm64)
endif
# TTM's interface changes between kernels, and must not cost anyone cbs.ko.
override TTM := $(filter-out 0,$(TTM))

# A file's name reaches the scripts as it was typed, even with a $ in it.
override TRACE := $(value TRACE)
override PICTURE := $(value PICTURE)
override DIR := $(value DIR)
export TRACE PICTURE DIR KDIR DESTDIR TTM

define HELP
make                 Build cbs.ko for the kernel in KDIR (default: the running one)
make install         Install it for that kernel, with cbs-tool and the manual; also: make uninstall
                       PREFIX=directory for those two (default: /usr/local), DESTDIR=directory
make embed           Make or update a driver's own copy of cbs, in DIR=directory
make deb             Build the cbs-dkms package
                       TTM=1 adds the TTM manager, cbs_ttm.ko; also for make and make install
make demo            Run the sample drivers on Debian's stock kernel, in QEMU
                       SERIES=6.12 or 5.10 for that kernel, SERIES=newest for Debian unstable's
                       GUEST_ARCH=arm64 for an arm64 kernel; both also for replay and shell
make drivers         Run the kernel's NVMe and bochs drivers on cbs, on Debian's 6.12, in QEMU
make check           Run the test suites that need no QEMU, natively in User-Mode Linux
                       FILTER=name or glob, SEED=number, EFFORT=percent
make test            Run the test suites in QEMU, with KASAN, UBSAN and lockdep
                       FILTER, SEED and EFFORT likewise; SERIES=5.10, 6.1 or newest instead of 6.12
make test-all        Add the slow suites, the other test kernels and arm64; needs Debian 12
make torture         Ten million operations at once on four CPUs
                       OPERATIONS=number, KCSAN=1 for the data race detector
make coverage        Report the lines and branches that the tests reach
make replay          Run an allocation trace through the module, in QEMU
                       TRACE=file, FIT=first|last|best, GRAIN=bytes, PICTURE=file.svg
                       POOL=name or id, if TRACE is a recording of several pools
make bench           Compare cbs with the kernel's allocators, in User-Mode Linux
                       TRACE=files or directory, WORKLOADS=names, ROUNDS=n, ONLY=names
                       GRAIN and POOL as above. For a trace, it also says which pool to choose
                       TOP_DOWN=pattern of the traces to replay top-down, under a limit
                       SERIES=newest for Debian unstable's kernel, with workloads on two CPUs
make shell           Open a shell in a guest, with the samples loaded and (on x86-64) cbs-tool
                       GDB=1 for the test kernel, stopped until gdb attaches
make htmldocs        Build the manual, in build/html
make lint            Run checkpatch, kernel-doc, W=1, sparse, shellcheck, flake8, mypy
make clean           Remove what was built here; the cache of kernels stays

On Debian 12 and 13, the targets from deb to lint install the tools that they need,
and say so. Elsewhere, set KERNEL to a built kernel tree (demo, replay, shell, lint)
and KERNEL_SRC to a clean one (check, test, bench, htmldocs, lint).
Kernels are kept in CBS_CACHE (default: ~/.cache/cbs).
endef
export HELP

.DEFAULT_GOAL := modules
.PHONY: modules install uninstall deb demo shell check test test-all torture coverage replay bench
.PHONY: embed drivers htmldocs lint clean help
.PHONY: check-module-paths check-guest-paths

# Before anything is installed or built: the kernel's build system cannot use every path.
modules: check-module-paths
demo drivers shell check test test-all torture coverage replay bench lint: check-guest-paths

check-module-paths:
	@cd scripts && bash -c '. ./lib.sh; check_checkout; check_tree KDIR'

check-guest-paths:
	@cd scripts && bash -c '. ./lib.sh; check_paths'

modules:
	@test -f "$(KDIR)/Makefile" || { \
		echo "error: no kernel headers in $(KDIR): install them, or set KDIR" >&2; exit 1; }
	@test -z "$(TTM)" || grep -qs '^CONFIG_DRM_TTM=' "$(KDIR)/include/config/auto.conf" || { \
		echo "error: the kernel in $(KDIR) has no TTM: leave TTM=$(TTM) out" >&2; exit 1; }
	$(MAKE) -C "$(KDIR)" M="$(CURDIR)" $(if $(TTM),CONFIG_CBS_TTM=m) modules

install: modules
	@scripts/install.sh install

uninstall:
	@scripts/install.sh uninstall

embed:
	@scripts/embed.sh "$$DIR"

deb:
	@scripts/deb.sh

demo:
	@scripts/demo.sh $(STOCK)

drivers:
	@scripts/drivers.sh

shell:
	@scripts/demo.sh $(if $(filter-out 0,$(GDB)),test-6.12 shell -g,$(STOCK) shell)

check:
	@scripts/test.sh um-6.12

test:
	@scripts/test.sh test-$(TEST_SERIES)

test-all:
	@scripts/test-all.sh

torture:
	@FILTER=torture TIME_LIMIT=7200 scripts/test.sh $(if $(filter-out 0,$(KCSAN)),kcsan,test)-6.12 \
		operations=$(or $(OPERATIONS),10000000)

coverage:
	@scripts/coverage.sh

replay:
	@scripts/replay.sh $(STOCK)

bench:
	@scripts/bench.sh

htmldocs:
	@scripts/htmldocs.sh

lint:
	@scripts/lint.sh

clean:
	rm -rf build
	find . -name .git -prune -o -type f \( -name '*.o' -o -name '*.ko' -o -name '*.mod' \
		-o -name '*.mod.c' -o -name '.*.cmd' -o -name Module.symvers \
		-o -name modules.order \) -exec rm {} +

help:
	@echo "$$HELP"
