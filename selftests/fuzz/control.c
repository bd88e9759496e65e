// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The control protocol, as spoken by a neighbour that has the key. */
#include "fuzz/fuzz.h"
#include "support/puppet.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	puppet_fuzz(data, size);
	return 0;
}
