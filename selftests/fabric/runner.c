// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* How the fabric suite is run. */
#include <criterion/criterion.h>
#include <criterion/hooks.h>
#include <criterion/options.h>
#include <unistd.h>

/* These tests mostly wait, so one more than there are CPUs run at once, unless --jobs is given. */
ReportHook(PRE_ALL)(struct criterion_test_set *tests)
{
	(void)tests;
	if (!criterion_options.jobs)
		criterion_options.jobs = sysconf(_SC_NPROCESSORS_ONLN) + 1;
}
