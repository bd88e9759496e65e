/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Measures what each link sends, and decides when that is worth telling the fabric. */
#ifndef WEFT_NODE_LOAD_H
#define WEFT_NODE_LOAD_H

#include "node/state.h"

struct load *load_new(struct node *node);
/* Takes NULL. */
void load_free(struct load *load);

#endif
