// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "support/commands.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

void need_program(const char *program)
{
	for (const char *directory = getenv("PATH"); directory && *directory;) {
		size_t length = strcspn(directory, ":");
		char path[PATH_MAX];

		snprintf(path, sizeof(path), "%.*s/%s", (int)length, directory, program);
		if (!access(path, X_OK))
			return;
		directory += length + (directory[length] == ':');
	}
	fprintf(stderr, "SKIPPED %s/%s: %s is missing; `tools/install-deps interop` installs it\n",
		criterion_current_suite->name, criterion_current_test->name, program);
	cr_skip_test("needs %s", program);
}
