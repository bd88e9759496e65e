/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* `apply`, `confirm` and reloading: when the answer comes, and the timed way back. */
#ifndef WEFT_NODE_APPLY_H
#define WEFT_NODE_APPLY_H

#include "node/state.h"

struct apply *apply_new(struct node *node);
/* Answers those who still wait.  Takes NULL. */
void apply_free(struct apply *apply);

/* Each ends @call, at once or when the configuration is in force. */
void apply_request(struct node *node, struct api_call *call, const struct api_apply *request);
void apply_confirm(struct node *node, struct api_call *call);

/* The seconds left until a rollback, rounded up, or null. */
json_t *apply_time_left(const struct node *node);

#endif
