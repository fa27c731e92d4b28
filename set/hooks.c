// SPDX-License-Identifier: GPL-2.0-only
/* Built only together with the tests. */

#include <linux/export.h>

#include "hooks.h"

struct cbs_hooks cbs_hooks;
EXPORT_SYMBOL_GPL(cbs_hooks);
