/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A sorted copy of a hash or a trie, so that only differences cost a system call. */
#ifndef WEFT_RECONCILE_MIRROR_H
#define WEFT_RECONCILE_MIRROR_H

#include <stdbool.h>
#include <stddef.h>

/* An entry is a key and then a value, with no padding. */
struct mirror {
	int fd;
	size_t key_size, entry_size;
	int (*compare)(const void *key, const void *other);

	char *entries;
	size_t count;
	size_t missing; /* wanted entries that the map had no room for */
	size_t writes; /* counts all changes to the map */
};

/* Reads the map.  The first four fields must be set, and the others zero. */
void mirror_load(struct mirror *mirror);
void mirror_clear(struct mirror *mirror);
/*
 * Makes the map more like the sorted @wanted, in a bounded number of writes, and returns
 * whether all that can be done is done.  Nothing is removed until all else is written.
 */
bool mirror_sync(struct mirror *mirror, const void *wanted, size_t count);

#endif
