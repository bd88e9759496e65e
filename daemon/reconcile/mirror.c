// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "reconcile/mirror.h"

#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "dataplane/dataplane.h"

/* About a millisecond's worth. */
#define MAX_WRITES 512

/* One walk along the map's entries and the wanted ones together. */
struct pass {
	struct mirror *mirror;
	char *result;
	size_t count;
	size_t write_limit;
	bool removing;
	bool full;
	bool cut_short;
};

static bool load_entry(const void *key, const void *value, void *context)
{
	struct mirror *mirror = context;
	char *entry;

	mirror->entries = array_grow(mirror->entries, mirror->count, mirror->entry_size);
	entry = mirror->entries + mirror->count++ * mirror->entry_size;
	memcpy(entry, key, mirror->key_size);
	memcpy(entry + mirror->key_size, value, mirror->entry_size - mirror->key_size);
	return true;
}

void mirror_load(struct mirror *mirror)
{
	dataplane_walk(mirror->fd, load_entry, mirror);
	if (mirror->count)
		qsort(mirror->entries, mirror->count, mirror->entry_size, mirror->compare);
}

void mirror_clear(struct mirror *mirror)
{
	free(mirror->entries);
}

static bool may_write(struct pass *pass)
{
	pass->cut_short |= pass->mirror->writes == pass->write_limit;
	return !pass->cut_short;
}

/* Returns what the map holds afterwards.  Either of @held and @wanted may be NULL. */
static const char *settle(struct pass *pass, const char *held, const char *wanted)
{
	struct mirror *mirror = pass->mirror;

	if (!wanted) {
		if (!pass->removing || !may_write(pass))
			return held;
		bpf_map_delete_elem(mirror->fd, held);
		mirror->writes++;
		return NULL;
	}

	if (pass->removing || (held && !memcmp(held, wanted, mirror->entry_size)) ||
	    !may_write(pass))
		return held;
	if ((pass->full && !held) ||
	    bpf_map_update_elem(mirror->fd, wanted, wanted + mirror->key_size, BPF_ANY)) {
		pass->full = true;
		mirror->missing++;
		return held;
	}
	mirror->writes++;
	return wanted;
}

static void run_pass(struct pass *pass, const char *wanted, size_t count)
{
	struct mirror *mirror = pass->mirror;
	size_t size = mirror->entry_size, i = 0, j = 0;

	pass->result = xreallocarray(NULL, mirror->count + count, size);
	pass->count = 0;
	while (i < mirror->count || j < count) {
		const char *held = i < mirror->count ? mirror->entries + i * size : NULL;
		const char *next = j < count ? wanted + j * size : NULL;
		int order = held && next ? mirror->compare(held, next) : held ? -1 : 1;
		const char *kept = settle(pass, order <= 0 ? held : NULL, order >= 0 ? next : NULL);

		if (kept)
			memcpy(pass->result + pass->count++ * size, kept, size);
		i += order <= 0;
		j += order >= 0;
	}
	free(mirror->entries);
	mirror->entries = xreallocarray(pass->result, pass->count, size);
	mirror->count = pass->count;
}

bool mirror_sync(struct mirror *mirror, const void *wanted, size_t count)
{
	struct pass pass = { .mirror = mirror, .write_limit = mirror->writes + MAX_WRITES };
	size_t before;

	mirror->missing = 0;
	run_pass(&pass, wanted, count);
	if (pass.cut_short)
		return false;

	before = mirror->count;
	pass.removing = true;
	run_pass(&pass, wanted, count);
	return !pass.cut_short && !(mirror->missing && mirror->count < before);
}
