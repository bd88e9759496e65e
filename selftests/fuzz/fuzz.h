/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Beyond not crashing, each target asserts what the users of its parser rely on. */
#ifndef WEFT_FUZZ_FUZZ_H
#define WEFT_FUZZ_FUZZ_H

#include <assert.h>
#include <ctype.h>
#include <stdint.h>
#include <string.h>

#define FUZZ_FILE "f"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A message about a file is one line that starts with a position in it. */
static inline void fuzz_check_message(const char *text)
{
	assert(!strncmp(text, FUZZ_FILE ":", strlen(FUZZ_FILE ":")));
	assert(isdigit((unsigned char)text[strlen(FUZZ_FILE ":")]));
	assert(!strchr(text, '\n'));
}

#endif
