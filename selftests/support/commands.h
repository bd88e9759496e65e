/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* For tests that check Weft's output with another project's program. */
#ifndef WEFT_SUPPORT_COMMANDS_H
#define WEFT_SUPPORT_COMMANDS_H

#include "support/fabric.h"

/* Skips the test, aloud, unless @program is in the build directory or in PATH.  Call it before fabric_up(). */
void need_program(const char *program);

/* Fails unless @text holds @part. */
#define assert_has(text, part)                                                      \
	do {                                                                        \
		const char *text_ = (text), *part_ = (part);                        \
		cr_assert(strstr(text_, part_), "no \"%s\" in:\n%s", part_, text_); \
	} while (0)

#endif
