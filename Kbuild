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
CFLAGS_pool/trace.o := -I$(cbs-dir)

# The lock annotations are enough for sparse, but not for Clang's analysis.
CONTEXT_ANALYSIS := n

ifdef CONFIG_CBS_COVERAGE
GCOV_PROFILE := y
ccflags-y += -fprofile-update=atomic
endif

obj-$(CONFIG_CBS) += cbs.o
cbs-y := $(addprefix set/,log.o range.o query.o)
cbs-y += $(addprefix set/tree/,block.o index.o tree.o hint.o walk.o)
cbs-y += $(addprefix set/list/,inband.o plain.o record.o trie.o list.o bank.o)
cbs-y += $(addprefix set/bits/,bitmap.o change.o search.o) set/core.o
cbs-y += cbs_freelist.o cbs_core.o
cbs-y += $(addprefix pool/space/,debug.o search.o best_fit.o reserve.o waiters.o bank.o)
cbs-y += $(addprefix pool/space/,retire.o change.o scatter.o span.o stats.o node.o scan.o)
cbs-y += $(addprefix pool/cache/,bins.o flush.o cache.o keep.o miss.o)
cbs-y += $(addprefix pool/,trace.o call.o args.o alloc.o free.o span.o query.o drain.o create.o)
cbs-y += $(addprefix pool/,wait.o prealloc.o node.o)
cbs-y += $(addprefix inspect/,cbs_dump.o pool_list.o pool_dump.o debugfs.o)
cbs-y += module/main.o
ifneq ($(CONFIG_CBS_KUNIT_TEST)$(CONFIG_CBS_FIXTURE),)
cbs-y += set/hooks.o
endif

obj-$(CONFIG_CBS_KUNIT_TEST) += cbs_kunit.o
obj-$(CONFIG_CBS_TTM) += ttm/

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
ifneq ($(CONFIG_CBS_DRIVERS),)
obj-m += tests/drivers/
endif
