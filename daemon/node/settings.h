/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The node's part of the `settings` map, and the PolKA tables that go with it. */
#ifndef WEFT_NODE_SETTINGS_H
#define WEFT_NODE_SETTINGS_H

#include "node/state.h"

/* From the configuration in force. */
void settings_write_tuning(struct node *node);
void settings_write_profiles(struct node *node);
/* The node's number and nodeID, if discovery has changed them. */
void settings_write_identity(struct node *node);

#endif
