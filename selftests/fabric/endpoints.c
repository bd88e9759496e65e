// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Who may use a daemon's control socket, and its Prometheus endpoint. */
#include <grp.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "api/client.h"
#include "base/alloc.h"
#include "support/commands.h"

#define NOBODY 65534
#define GROUP "users"

/* Whether a user without privileges, in @group as a further group, gets the status. */
static bool admitted(struct fabric *f, gid_t group)
{
	pid_t child = fork();
	struct error err;
	int status;

	if (!child) {
		if (setgroups(1, &group) || setgid(NOBODY) || setuid(NOBODY))
			_exit(2);
		_exit(api_view(fabric_socket_path(f, "a"), API_STATUS, &err) ? 0 : 1);
	}
	cr_assert(waitpid(child, &status, 0) == child && WEXITSTATUS(status) < 2);
	return !status;
}

Test(endpoints, the_socket_admits_only_root_and_the_configured_group)
{
	struct fabric *f = fabric_up("links: [[a, b]]", .bare_links = true);
	const struct group *entry = getgrnam(GROUP);
	gid_t group = entry ? entry->gr_gid : 0;

	cr_assert(entry, "this machine has no group " GROUP);
	fabric_sh(f, "a", "chmod a+x \"$(dirname \"$WEFT_SOCKET\")\"");
	cr_assert(!admitted(f, group));

	cr_assert_eq(fabric_apply(f, "a", "socket-group: " GROUP), 0, "%s", fabric_output(f));
	cr_assert(admitted(f, group));
	cr_assert(!admitted(f, NOBODY));
	fabric_sh(f, "a", "chmod 666 \"$WEFT_SOCKET\"");
	cr_assert(!admitted(f, NOBODY), "the file's mode is not the only guard");

	cr_assert_eq(fabric_apply(f, "a", "socket-group: no-such-group"), 1);
	cr_assert(admitted(f, group));
	cr_assert_eq(fabric_apply(f, "a", ""), 0, "%s", fabric_output(f));
	cr_assert(!admitted(f, group));
	fabric_down(f);
}

/* To node a's own loopback.  Returns -1 if nothing listens. */
static int connect_to(struct fabric *f, uint16_t port)
{
	struct sockaddr_in address = { AF_INET, htons(port), { htonl(INADDR_LOOPBACK) }, {} };
	int fd = fabric_socket(f, "a", AF_INET, SOCK_STREAM, 0);

	if (!connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	close(fd);
	return -1;
}

/* The whole response, or "" if nothing listens. */
static const char *scrape(struct fabric *f, uint16_t port)
{
	static char response[1 << 16];
	int fd = connect_to(f, port);
	ssize_t size = 0;

	if (fd >= 0) {
		dprintf(fd, "GET /metrics HTTP/1.0\r\n\r\n");
		size = recv(fd, response, sizeof(response) - 1, MSG_WAITALL);
		close(fd);
	}
	response[size > 0 ? size : 0] = '\0';
	return response;
}

Test(endpoints, metrics_are_off_until_applied_and_move_with_apply)
{
	struct fabric *f = fabric_up("links: [[a, b]]", .bare_links = true);

	cr_assert_str_empty(fabric_sh(f, "a", "ss -Htln"));
	cr_assert_eq(fabric_apply(f, "a", "metrics: 127.0.0.1:9469"), 0, "%s", fabric_output(f));
	cr_assert_eq(fabric_udp(f, "a.host", "b.host", .count = 50).received, 50);
	assert_has(scrape(f, 9469), "\nweft_events_total{event=\"entered\"} 50\n");
	assert_has(scrape(f, 9469), "\nweft_link_up{link=\"1\",interface=\"link0\"} 1\n");

	cr_assert_eq(fabric_apply(f, "a", "metrics: 192.0.2.1:9469"), 1);
	assert_has(fabric_output(f), "cannot listen on 192.0.2.1");
	assert_has(scrape(f, 9469), "200 OK");
	cr_assert_eq(fabric_apply(f, "a", "metrics: 0.0.0.0:9469"), 0, "%s", fabric_output(f));
	cr_assert_eq(fabric_apply(f, "a", "metrics: 127.0.0.1:9470"), 0, "%s", fabric_output(f));
	assert_has(scrape(f, 9470), "200 OK");
	cr_assert_str_empty(scrape(f, 9469));

	cr_assert_eq(fabric_apply(f, "a", ""), 0, "%s", fabric_output(f));
	cr_assert_str_empty(fabric_sh(f, "a", "ss -Htln"));
	fabric_down(f);
}

static long open_descriptors(struct fabric *f)
{
	return strtol(fabric_sh(f, "a", "ls /proc/%d/fd | wc -l", fabric_pid(f, "a")), NULL, 10);
}

Test(endpoints, idle_scrapers_use_up_no_descriptors)
{
	struct fabric *f = fabric_up("links: [[a, b]]", .bare_links = true,
				     .settings = "metrics: 127.0.0.1:9469");
	long before = open_descriptors(f);
	int idle[100];

	for (size_t i = 0; i < ARRAY_SIZE(idle); i++)
		idle[i] = connect_to(f, 9469);
	assert_has(scrape(f, 9469), "200 OK");
	cr_assert_lt(open_descriptors(f), before + 20);
	for (size_t i = 0; i < ARRAY_SIZE(idle); i++)
		close(idle[i]);
	fabric_until(open_descriptors(f) <= before);
	fabric_down(f);
}

Test(endpoints, promtool_accepts_the_metrics)
{
	struct fabric *f;
	const char *body;

	need_program("promtool");
	f = fabric_up(
		"links: [[a, 'é\"\\}'], [a, 'é\"\\}']]", .bare_links = true,
		.settings =
			"metrics: 127.0.0.1:9469\n"
			"policies: [{name: 'x\"y', match: {port: 1, protocol: udp}, limit: 1mbit}]");
	fabric_wait_routes(f, "a", "é\"\\}", 2);
	body = strstr(scrape(f, 9469), "# HELP");
	cr_assert(body);
	assert_has(body, "weft_route_active{policy=\"default\",to=\"é\\\"\\\\}\"");
	assert_has(body,
		   "weft_policy_limit_bytes_per_second{policy=\"x\\\"y\",origin=\"local\"} 125000");
	cr_assert_str_empty(
		fabric_sh(f, "a", "promtool check metrics <%s", fabric_file(f, "metrics", body)));
	fabric_down(f);
}
