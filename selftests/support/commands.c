// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "support/commands.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static bool is_in(const char *directories, const char *program)
{
	while (directories && *directories) {
		size_t length = strcspn(directories, ":");
		char path[PATH_MAX];

		snprintf(path, sizeof(path), "%.*s/%s", (int)length, directories, program);
		if (!access(path, X_OK))
			return true;
		directories += length + (directories[length] == ':');
	}
	return false;
}

void need_program(const char *program)
{
	if (is_in(getenv("WEFT_BUILD"), program) || is_in(getenv("PATH"), program))
		return;
	cr_skip_test("%s is missing; see tools/packages/interop", program);
}
