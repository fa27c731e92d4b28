# SPDX-License-Identifier: GPL-2.0-only
# All that a module's Kbuild needs to use cbs. Include the installed copy,
#
#	include /lib/modules/$(KERNELRELEASE)/cbs/client.mk
#
# or the one in a checkout in which "make" has been run for the same kernel.

cbs-home := $(dir $(abspath $(lastword $(MAKEFILE_LIST))))

subdir-ccflags-y += -I$(cbs-home)include
# The loops over nodes declare a variable.
subdir-ccflags-y += $(if $(filter -std=gnu89,$(KBUILD_CFLAGS)),-std=gnu11)
KBUILD_EXTRA_SYMBOLS += $(cbs-home)Module.symvers
