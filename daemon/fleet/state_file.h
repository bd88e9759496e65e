/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The last good document on disk, so that a node can start while etcd is down. */
#ifndef WEFT_FLEET_STATE_FILE_H
#define WEFT_FLEET_STATE_FILE_H

#include "base/error.h"

/* The caller frees.  NULL if there is none, or it came from under another @prefix. */
char *fleet_state_load(const char *path, const char *prefix);
/* Replaces the file as a whole; a NULL @document removes it. */
int fleet_state_store(const char *path, const char *prefix, const char *document,
		      struct error *err);

#endif
