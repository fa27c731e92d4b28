# SPDX-License-Identifier: GPL-2.0-only
# Link this copy of cbs into a driver's own module. At the end of the driver's Kbuild:
#
#	obj-m := mydriver.o
#	mydriver-y := main.o
#	cbs-module := mydriver
#	include $(src)/vendor/cbs/embed.mk
#
# With "cbs-ttm := y" before the last line, the module gets the TTM manager too.

cbs-dir := $(dir $(lastword $(MAKEFILE_LIST)))
# The kernel's build names an object by its path from the driver's Kbuild.
cbs-path := $(patsubst $(src:./%=%)/%,%,$(cbs-dir:$(srctree)/$(src)/%=%))
ifneq ($(filter /%,$(cbs-path)),)
cbs-path := $(shell realpath --relative-to=$(src) $(cbs-dir))/
endif

ifeq ($($(cbs-module)-y)$($(cbs-module)-objs),)
$(error before including embed.mk, set cbs-module to a module's name, and NAME-y to its objects)
endif
# Its objects have the module's name in them.
ifneq ($(filter $(cbs-dir),$(cbs-copies)),)
$(error each module needs its own copy of cbs, and $(cbs-dir) is taken)
endif
cbs-copies := $(cbs-copies) $(cbs-dir)

include $(cbs-dir)objects.mk
cbs-objects += module/embed.o $(if $(filter y,$(cbs-ttm)),ttm/cbs_ttm.o)
cbs-objects := $(addprefix $(cbs-path:./=),$(cbs-objects))
$(cbs-module)-y := $($(cbs-module)-y) $(cbs-objects)
$(call cbs-set-flags,$(cbs-objects),$(cbs-features) -D__DISABLE_EXPORTS \
	-DCBS_COPY=cbs_$(subst -,_,$(cbs-module)))

subdir-ccflags-y += -I$(cbs-dir)include $(filter -std=%,$(cbs-features))
# For this module, they come before any other cbs's headers, such as the kernel's own.
$(eval $(addprefix $(obj)/,$($(cbs-module)-y) $($(cbs-module)-objs)): \
	NOSTDINC_FLAGS += -I$(cbs-dir)include)
