// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "support/expect.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <linux/if_packet.h>
#include <stdio.h>
#include <string.h>

#include "api/json.h"

void expect_link(struct fabric *f, const char *node, unsigned int index, const char *member,
		 const char *text)
{
	const uint64_t deadline_ns = fabric_deadline_ns(10000);
	char path[64];

	snprintf(path, sizeof(path), "links.%u.%s", index, member);
	while (!strstr(watch_text(f, node, "links", path), text))
		cr_assert(fabric_pause(deadline_ns), "%s of %s lacks \"%s\":\n%s", path, node, text,
			  fabric_output(f));
}

static bool has_problem(struct fabric *f, const char *node, const char *text)
{
	json_t *problems = json_object_get(fabric_json(f, node, "show status"), "problems");
	json_t *problem;
	size_t i;

	json_array_foreach(problems, i, problem)
		if (strstr(api_get_text(problem, "text"), text) ||
		    strstr(api_get_text(problem, "remedy"), text))
			return true;
	return false;
}

static void await_problem(struct fabric *f, const char *node, const char *text, bool wanted)
{
	const uint64_t deadline_ns = fabric_deadline_ns(10000);

	while (has_problem(f, node, text) != wanted)
		cr_assert(fabric_pause(deadline_ns), "%s %s \"%s\":\n%s", node,
			  wanted ? "does not report" : "still reports", text, fabric_output(f));
}

void expect_problem(struct fabric *f, const char *node, const char *text)
{
	await_problem(f, node, text, true);
}

void expect_no_problem(struct fabric *f, const char *node, const char *text)
{
	await_problem(f, node, text, false);
}

void expect_traffic(struct fabric *f, const char *from, const char *to)
{
	for (int ipv6 = 0; ipv6 < 2; ipv6++) {
		struct stream_report report;

		fabric_until(fabric_ping(f, from, to, ipv6 ? AF_INET6 : AF_INET));
		fabric_tcp(f, from, to, .ipv6 = ipv6, .bytes = 256 << 10);
		fabric_tcp(f, to, from, .ipv6 = ipv6, .bytes = 256 << 10);
		report = fabric_udp(f, from, to, .ipv6 = ipv6, .count = 10, .size = 1001);
		cr_assert_eq(report.received, 10);
	}
}

bool output_has(struct fabric *f, const char *place, const char *command, const char *text)
{
	return strstr(fabric_sh(f, place, "%s", command), text);
}

int open_packet_socket(struct fabric *f, const char *place, const char *interface,
		       uint16_t protocol)
{
	const int fd = fabric_socket(f, place, AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);
	struct sockaddr_ll port = { .sll_family = AF_PACKET, .sll_protocol = htons(protocol) };

	fabric_enter(f, place);
	port.sll_ifindex = if_nametoindex(interface);
	fabric_leave(f);
	cr_assert_eq(bind(fd, (struct sockaddr *)&port, sizeof(port)), 0);
	return fd;
}

void skip_aloud(struct fabric *f, const char *reason)
{
	fabric_down(f);
	cr_skip_test("%s", reason);
}

void need_device(struct fabric *f, const char *place, const char *kind, const char *command)
{
	char reason[128];

	if (!fabric_try(f, place, "%s", command))
		return;
	cr_assert(strstr(fabric_output(f), "Unknown device type"), "%s", fabric_output(f));
	snprintf(reason, sizeof(reason), "this kernel has no %s devices; `make test-vm` runs it",
		 kind);
	skip_aloud(f, reason);
}
