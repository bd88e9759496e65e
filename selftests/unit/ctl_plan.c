// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The commands of weftctl that need no daemon: `plan`, `polka encode` and `polka decode`. */
#include <criterion/criterion.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/alloc.h"
#include "weftctl/weftctl.h"

/* Both streams of the latest command. */
static char output[1 << 16];

static int run(int (*command)(const struct ctl *ctl), const struct ctl *ctl)
{
	int out = dup(STDOUT_FILENO), errors = dup(STDERR_FILENO), status;
	int file = memfd_create("output", 0);

	dup2(file, STDOUT_FILENO);
	dup2(file, STDERR_FILENO);
	status = command(ctl);
	fflush(stdout);
	dup2(out, STDOUT_FILENO);
	dup2(errors, STDERR_FILENO);

	memset(output, 0, sizeof(output));
	cr_assert_geq(pread(file, output, sizeof(output) - 1, 0), 0);
	close(file);
	close(out);
	close(errors);
	return status;
}

#define plan(topology, as_json, ...)                                 \
	run(ctl_plan, &(struct ctl){ .json = (as_json),              \
				     .option = { __VA_ARGS__ },      \
				     .args = (char *[]){ topology }, \
				     .arg_count = 1 })

static void expect_output(const char *part)
{
	cr_expect(strstr(output, part), "no '%s' in:\n%s", part, output);
}

Test(ctl_plan, gives_every_destination_as_json)
{
	json_t *document, *routes, *expected;

	cr_assert_eq(plan("ring:4", true, [CTL_FROM] = "n1", [CTL_PATHS] = "k-shortest"), 0);
	document = json_loads(output, 0, NULL);
	routes = json_object_get(document, "routes");
	expected = json_pack("{ss s[ssss] si s[iii]}", "to", "n2", "nodes", "n1", "n4", "n3", "n2",
			     "cost", 3, "links", 2, 1, 1);
	cr_assert_eq(json_array_size(routes), 6);
	cr_assert(json_equal(json_array_get(routes, 1), expected), "%s", output);
	json_decref(expected);
	json_decref(document);
}

Test(ctl_plan, shows_what_is_special_about_each_kind)
{
	cr_assert_eq(plan("ring:5", false, [CTL_FROM] = "n1", [CTL_PATHS] = "dag"), 0);
	expect_output("sideways  n1 > n5 > n4 > n3\n");
	cr_assert_eq(plan("ring:5", false, [CTL_FROM] = "n1", [CTL_PATHS] = "roots"), 0);
	expect_output(" 0x4000");
	cr_assert_eq(
		plan("ring:5",
		     false, [CTL_FROM] = "n1", [CTL_PATHS] = "equal-cost", [CTL_HEADER] = "none"),
		0);
	cr_assert_null(strstr(output, "n1 > n5 > n4 > n3"));

	cr_assert_eq(plan("ring:3,rate=10mbit",
			  false, [CTL_FROM] = "n1", [CTL_TO] = "n2", [CTL_BANDWIDTH] = "15mbit"),
		     0);
	expect_output("10mbit  n1 > n2\n");
	expect_output(" 5mbit  n1 > n3 > n2\n");
	cr_assert_eq(plan("ring:3,rate=10mbit",
			  false, [CTL_FROM] = "n1", [CTL_TO] = "n2", [CTL_BANDWIDTH] = "25mbit"),
		     1);
	expect_output("25mbit does not fit; 20mbit would");
}

Test(ctl_plan, explains_polka_ids_or_why_there_are_none)
{
	cr_assert_eq(plan("line:3", false, [CTL_FROM] = "n1", [CTL_HEADER] = "polka"), 0);
	expect_output("routeID 0x4 weightID 0x0");
	expect_output("at n2 (0x1002d): link 2 to n3");
	cr_assert_eq(plan("fat-tree:4",
			  false, [CTL_FROM] = "edge1", [CTL_TO] = "edge8", [CTL_HEADER] = "polka"),
		     0);
	expect_output("links 3, 4 to core1, core2 by profile 1, 1:1");
	cr_assert_eq(plan("line:33",
			  true, [CTL_FROM] = "n1", [CTL_TO] = "n33", [CTL_HEADER] = "polka"),
		     0);
	expect_output("\"polka\": null");
	expect_output("to n33: traffic goes by labels: the tree is too large");
}

Test(ctl_plan, refuses_what_it_cannot_answer)
{
	static const char halves[] = "links: [[a, b], [c, d]]\n";
	int file = memfd_create("halves", 0);
	char *name = xasprintf("/proc/self/fd/%d", file);

	cr_assert_eq(write(file, halves, strlen(halves)), (ssize_t)strlen(halves));
	cr_assert_eq(plan(name, true, [CTL_FROM] = "a", [CTL_TO] = "d"), 1);
	expect_output("d is unreachable from a");
	cr_assert_eq(plan(name, true, [CTL_FROM] = "a", [CTL_TO] = "nowhere"), 1);
	expect_output("nowhere");
	cr_assert_eq(plan(name, true, [CTL_TO] = "a"), EXIT_USAGE);
	cr_assert_eq(plan(name, true, [CTL_FROM] = "a", [CTL_COUNT] = "0"), EXIT_USAGE);
	cr_assert_eq(plan(name, true, [CTL_FROM] = "a", [CTL_HEADER] = "none"), EXIT_USAGE);
	cr_assert_eq(plan(name, true, [CTL_FROM] = "a", [CTL_PATHS] = "best"), EXIT_USAGE);
	expect_output("diverse, k-shortest, equal-cost, roots, dag, min-cost-flow");
	free(name);
	close(file);
}

Test(ctl_polka, encodes_and_decodes)
{
	static struct {
		int (*command)(const struct ctl *ctl);
		char *args[2];
		int status;
		const char *output;
	} cases[] = {
		{ ctl_polka_encode, { "0x1002b=2", "0X1002D=0b1" }, 0, "0x80038248\n" },
		{ ctl_polka_encode, { "0x1002b=0", "65581=0" }, 0, "0x0\n" },
		{ ctl_polka_encode, { "0x1002b=1", "0x1002b=2" }, 1, "have a common factor" },
		{ ctl_polka_encode, { "0x1002b=0x10000", "0x13=1" }, 1, "at most 0xffff" },
		{ ctl_polka_encode, { "0x1002b", "0x13=1" }, 2, "is not NODEID=VALUE" },
		{ ctl_polka_encode, { "0x1002b=", "0x13=1" }, 2, "must be a number" },
		{ ctl_polka_decode, { "0x80038248", "0x1002b" }, 0, "0x2\n" },
		{ ctl_polka_decode, { "0b10101100101100", "0b10011" }, 0, "0x6\n" },
		{ ctl_polka_decode, { "0x8g", "0x1002b" }, 2, "is not an ID" },
		{ ctl_polka_decode, { "5", "1" }, 2, "is not a nodeID" },
		{ ctl_polka_decode, { "5", "0x100000003" }, 2, "is not a nodeID" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		cr_expect_eq(run(cases[i].command,
				 &(struct ctl){ .args = cases[i].args, .arg_count = 2 }),
			     cases[i].status, "case %zu: %s", i, output);
		expect_output(cases[i].output);
	}
}
