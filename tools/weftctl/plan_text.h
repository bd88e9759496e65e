/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The document of `weftctl plan`, for people. */
#ifndef WEFT_WEFTCTL_PLAN_TEXT_H
#define WEFT_WEFTCTL_PLAN_TEXT_H

#include <jansson.h>

#include "topofile/topofile.h"

/* Nodes go by their labels in @topo, where those are unique. */
void plan_text_print(const json_t *document, const struct topofile *topo);

#endif
