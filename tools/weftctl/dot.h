/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The topology view in Graphviz's language. */
#ifndef WEFT_WEFTCTL_DOT_H
#define WEFT_WEFTCTL_DOT_H

#include <jansson.h>
#include <stdio.h>

void dot_write(FILE *out, const json_t *topology);

#endif
