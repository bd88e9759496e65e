/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
#ifndef WEFT_DATAPLANE_PRIVILEGES_H
#define WEFT_DATAPLANE_PRIVILEGES_H

#include "base/error.h"

/* Names the capabilities that loading and attaching need, and this process lacks. */
int privileges_check(struct error *err);

#endif
