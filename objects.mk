# SPDX-License-Identifier: GPL-2.0-only
# What cbs is made of, for Kbuild and embed.mk. They set cbs-dir to this directory.

cbs-objects := $(addprefix set/,log.o rule.o range.o query.o)
cbs-objects += $(addprefix set/tree/,block.o index.o tree.o hint.o walk.o)
cbs-objects += $(addprefix set/list/,inband.o plain.o record.o trie.o list.o bank.o)
cbs-objects += $(addprefix set/bits/,bitmap.o change.o search.o) set/core.o
cbs-objects += cbs_freelist.o cbs_core.o
cbs-objects += $(addprefix pool/space/,debug.o search.o best_fit.o reserve.o waiters.o bank.o)
cbs-objects += $(addprefix pool/space/,retire.o change.o scatter.o span.o stats.o failure.o node.o scan.o)
cbs-objects += $(addprefix pool/cache/,bins.o flush.o cache.o keep.o miss.o)
cbs-objects += $(addprefix pool/,trace.o call.o args.o alloc.o free.o span.o query.o drain.o create.o)
cbs-objects += $(addprefix pool/,wait.o prealloc.o node.o)
cbs-objects += $(addprefix inspect/,cbs_dump.o pool_list.o pool_dump.o debugfs.o)
cbs-objects += module/lifetime.o
ifneq ($(CONFIG_CBS_KUNIT_TEST)$(CONFIG_CBS_FIXTURE),)
cbs-objects += set/hooks.o
endif

# For each "probe: MACRO HEADER TEXT" in cbs_compat.h, define MACRO if the header has the text.
cbs-features := $(shell sed -n 's|^/\* probe: \(.*\) \*/$$|\1|p' $(cbs-dir)cbs_compat.h | \
	while read -r macro header text; do \
		grep -qsF -e "$$text" $(srctree)/include/$$header && echo -D$$macro; \
	done)
cbs-features += $(if $(filter -std=gnu89,$(KBUILD_CFLAGS)),-std=gnu11)

# cbs-set-flags OBJECTS,FLAGS: for the objects of cbs itself. define_trace.h needs the -I.
cbs-set-flags = $(foreach object,$(1),$(eval CFLAGS_$(object) += -DCBS_INTERNAL -I$(cbs-dir) $(2)))
