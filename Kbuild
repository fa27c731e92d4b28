# SPDX-License-Identifier: GPL-2.0-only

# Outside a kernel tree there is no Kconfig: options come from the command line.
ifneq ($(KBUILD_EXTMOD),)
CONFIG_CBS := m
export CONFIG_CBS_FIXTURE ?= $(CONFIG_CBS_KUNIT_TEST)
subdir-ccflags-$(CONFIG_CBS_FIXTURE:m=y) += -DCONFIG_CBS_KUNIT_TEST_MODULE=1
endif

# In a kernel tree before 6.10, $(src) is relative to the top of the source.
cbs-dir := $(dir $(firstword $(wildcard $(src)/cbs_core.c $(srctree)/$(src)/cbs_core.c)))
include $(cbs-dir)objects.mk
subdir-ccflags-y += -I$(cbs-dir)include $(cbs-features)

# The lock annotations are enough for sparse, but not for Clang's analysis.
CONTEXT_ANALYSIS := n

ifdef CONFIG_CBS_COVERAGE
GCOV_PROFILE := y
ccflags-y += -fprofile-update=atomic
endif

obj-$(CONFIG_CBS) += cbs.o
cbs-y := $(cbs-objects) module/main.o
$(call cbs-set-flags,$(cbs-y),-DDEFAULT_SYMBOL_NAMESPACE=CBS_NAMESPACE)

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
