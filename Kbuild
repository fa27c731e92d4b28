# SPDX-License-Identifier: GPL-2.0-only

# Outside a kernel tree there is no Kconfig: options come from the command line.
ifneq ($(KBUILD_EXTMOD),)
CONFIG_CBS := m
export CONFIG_CBS_FIXTURE ?= $(CONFIG_CBS_KUNIT_TEST)
subdir-ccflags-$(CONFIG_CBS_FIXTURE:m=y) += -DCONFIG_CBS_KUNIT_TEST_MODULE=1
endif

# In a kernel tree before 6.10, $(src) is relative to the top of the source.
cbs-dir := $(dir $(firstword $(wildcard $(src)/cbs_core.c $(srctree)/$(src)/cbs_core.c)))
subdir-ccflags-y += -I$(cbs-dir)include
CFLAGS_cbs_trace.o := -I$(cbs-dir)

# The lock annotations are enough for sparse, but not for Clang's analysis.
CONTEXT_ANALYSIS := n

ifdef CONFIG_CBS_COVERAGE
GCOV_PROFILE := y
ccflags-y += -fprofile-update=atomic
endif

obj-$(CONFIG_CBS) += cbs.o
cbs-y := cbs_place.o cbs_stack.o cbs_freelist.o
cbs-y += cbs_block.o cbs_index.o cbs_tree.o
cbs-y += cbs_core.o cbs_api.o cbs_describe.o
cbs-y += cbs_pool.o cbs_reserve.o cbs_alloc.o cbs_scatter.o cbs_free.o
cbs-y += cbs_percpu.o cbs_track.o cbs_report.o cbs_trace.o
cbs-y += cbs_registry.o cbs_show.o cbs_debugfs.o cbs_main.o

obj-$(CONFIG_CBS_KUNIT_TEST) += cbs_kunit.o

# "make clean" enters even the directories of obj-, and not every copy has these.
ifneq ($(CONFIG_CBS_KUNIT_TEST)$(CONFIG_CBS_FIXTURE),)
obj-$(or $(CONFIG_CBS_KUNIT_TEST),m) += tests/
endif
ifneq ($(CONFIG_CBS_SAMPLES),)
obj-m += samples/
endif
ifneq ($(CONFIG_CBS_REPLAY)$(CONFIG_CBS_BENCH),)
obj-m += bench/
endif
