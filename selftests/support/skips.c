// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Criterion names a skipped test only when it is verbose.  Every suite here always does. */
#include <criterion/criterion.h>
#include <criterion/hooks.h>
#include <criterion/stats.h>
#include <stdio.h>

/* A test that a filter left out has no message. */
static void name_skipped(const struct criterion_suite_stats *suite)
{
	for (const struct criterion_test_stats *test = suite->tests; test; test = test->next)
		if (test->test_status == CR_STATUS_SKIPPED && test->message)
			fprintf(stderr, "SKIPPED %s/%s: %s\n", suite->suite->name, test->test->name,
				test->message);
}

/* A hook's symbol is made from its line number, which no other hook in a suite may share. */
ReportHook(POST_ALL)(struct criterion_global_stats *stats)
{
	for (const struct criterion_suite_stats *suite = stats->suites; suite; suite = suite->next)
		name_skipped(suite);
}
