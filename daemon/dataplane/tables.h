/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Maps that are reached through system calls. */
#ifndef WEFT_DATAPLANE_TABLES_H
#define WEFT_DATAPLANE_TABLES_H

#include <stddef.h>
#include <stdint.h>

/* A lookup in a map of @type yields this many values, this far apart. */
size_t table_value_copies(uint32_t type);
size_t table_value_stride(uint32_t type, size_t value_size);

/* The entries that a hash should have.  Start with the sizes, and the rest zeroed. */
struct table_contents {
	size_t key_size, value_size;
	char *entries;
	size_t count;
};

/* Adds an entry, unless its key is there already. */
void table_add(struct table_contents *contents, const void *key, const void *value);
/*
 * Makes the hash @fd hold exactly @contents, and releases those.  Entries that
 * are right are not touched.  Returns 0 or a negative errno.
 */
int table_commit(struct table_contents *contents, int fd);

#endif
