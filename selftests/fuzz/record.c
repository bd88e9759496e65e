// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* A node's record: whatever decodes must encode again, to the same record. */
#include <stdlib.h>

#include "fuzz/fuzz.h"
#include "topology/record.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct error err;
	struct node_record *record = record_decode(data, size, &err), *again;
	uint8_t *bytes;

	if (!record)
		return 0;
	bytes = record_encode(record, &size, &err);
	assert(bytes);
	again = record_decode(bytes, size, &err);
	assert(again && !record_diff(record, again));
	record_release(again);
	record_release(record);
	free(bytes);
	return 0;
}
