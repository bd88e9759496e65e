/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Waiting for a node's first policy to have its routes.  That policy must match UDP to POLICY_PORT. */
#ifndef WEFT_SUPPORT_POLICY_WAIT_H
#define WEFT_SUPPORT_POLICY_WAIT_H

#include "support/fabric.h"

#define POLICY_PORT 7001
#define POLICY_UDP "match: {protocol: udp, port: 7001}"

/* The policy's entry for node @to in `show policies`, or NULL. */
json_t *policy_destination(struct fabric *f, const char *from, const char *to);
/* Its active routes to node @to, as in `show routes`.  The caller releases the array. */
json_t *policy_routes(struct fabric *f, const char *from, const char *to);
/* Sends datagrams, to create the demand, until there are @count of those.  Resets link counts. */
void policy_wait(struct fabric *f, const char *from, const char *to, size_t count);

#endif
