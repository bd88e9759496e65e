// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* weftd as a program: its start, its command line, its signals and its clients. */
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

#include "support/watch.h"

/*  a.host - a - b - c - c.host.  With no `node` key, all three take this machine's name. */
Test(daemon, three_keys_are_enough)
{
	static const char *const nodes[] = { "a", "b", "c" };
	struct fabric *f = fabric_up("links: [[a, b], [b, c]]", .bare_links = true,
				     .stopped = true);

	for (size_t i = 0; i < 3; i++) {
		fabric_configure(f, nodes[i], "");
		fabric_sh(f, nodes[i], "sed -i '/^node:/d' $WEFT_CONFIG");
	}
	fabric_start(f, NULL);
	fabric_within(3000, fabric_ping(f, "a.host", "c.host", AF_INET) &&
				    fabric_ping(f, "a.host", "c.host", AF_INET6) &&
				    fabric_ping(f, "a", "c", AF_INET) &&
				    fabric_ping(f, "a", "c", AF_INET6));
	fabric_tcp(f, "a", "c", .ipv6 = true);
	fabric_tcp(f, "c", "a.host");

	cr_assert_gt(fabric_counter(f, "b", "forwarded"), 0);
	cr_assert_eq(watch_number(f, "a", "status", "nodes.reachable"), 3);
	cr_assert_not_null(
		strstr(watch_text(f, "a", "status", "problems.0.text"), "duplicate name"));
	fabric_down(f);
}

Test(daemon, the_command_line_tells_usage_from_failure)
{
	struct fabric *f = fabric_up("links: [[a, b]]", .bare_links = true, .stopped = true);
	const char *good = fabric_file(f, "good.yaml", "key-file: /no/key\nports: [eth9]\n");
	const char *bad = fabric_file(f, "bad.yaml", "key-file: k\nports: [eth9]\nprefix: []\n");

	cr_assert_eq(fabric_try(f, "a", "weftd --help && weftd --version"), 0);
	cr_assert_eq(fabric_try(f, "a", "weftd --frob"), 2);
	cr_assert_eq(fabric_try(f, "a", "weftd %s", good), 2);
	cr_assert_eq(fabric_try(f, "a", "weftd --check --cleanup"), 2);
	cr_assert_eq(fabric_try(f, "a", "weftd -c %s --check", good), 0);

	cr_assert_eq(fabric_try(f, "a", "weftd -c %s --socket $WEFT_SOCKET --pin-dir $WEFT_PINS",
				bad),
		     1);
	cr_assert_not_null(strstr(fabric_output(f), "bad.yaml:3:1: "));
	cr_assert_eq(fabric_try(f, "a", "weftd -c %s --socket $WEFT_SOCKET --pin-dir $WEFT_PINS",
				good),
		     1);
	cr_assert_not_null(strstr(fabric_output(f), "/no/key"));
	cr_assert_neq(fabric_try(f, "a", "ip link show weft0"), 0);
	fabric_down(f);
}

static struct sockaddr_un unix_address(const char *path)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	cr_assert_lt(strlen(path), sizeof(address.sun_path));
	memcpy(address.sun_path, path, strlen(path) + 1);
	return address;
}

static void expect_notice(int fd, const char *start)
{
	char notice[128] = "";

	fabric_until(recv(fd, notice, sizeof(notice) - 1, MSG_DONTWAIT) > 0);
	cr_assert(!strncmp(notice, start, strlen(start)), "got %s", notice);
}

Test(daemon, sighup_reloads_and_the_service_manager_hears_of_it)
{
	struct fabric *f = fabric_up("links: [[a, b]]", .bare_links = true, .stopped = true);
	struct sockaddr_un address = unix_address(fabric_file(f, "notify", NULL));
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	cr_assert_eq(bind(fd, (struct sockaddr *)&address, sizeof(address)), 0);
	setenv("NOTIFY_SOCKET", address.sun_path, 1);
	fabric_start(f, "a");
	expect_notice(fd, "READY=1");

	fabric_configure(f, "a", "node: renamed");
	kill(fabric_pid(f, "a"), SIGHUP);
	expect_notice(fd, "RELOADING=1\nMONOTONIC_USEC=");
	expect_notice(fd, "READY=1");
	cr_assert_str_eq(watch_text(f, "a", "status", "node"), "renamed");

	fabric_configure(f, "a", "node: again\nmetrics: nowhere");
	kill(fabric_pid(f, "a"), SIGHUP);
	fabric_until(strstr(fabric_log(f, "a"), "configuration refused"));
	cr_assert_str_eq(watch_text(f, "a", "status", "node"), "renamed");
	close(fd);
	fabric_down(f);
}

static int connect_and_say(struct fabric *f, const char *node, const char *text)
{
	struct sockaddr_un address = unix_address(fabric_socket_path(f, node));
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	cr_assert_eq(connect(fd, (struct sockaddr *)&address, sizeof(address)), 0);
	cr_assert_eq(write(fd, text, strlen(text)), (ssize_t)strlen(text));
	return fd;
}

Test(daemon, neither_a_second_daemon_nor_a_stalled_client_disturbs_it)
{
	struct fabric *f = fabric_up(WATCH_DIAMOND);
	struct stream *stream = fabric_stream(f, "a.host", "d.host", .flows = 8);
	int clients[] = {
		connect_and_say(f, "a", "{\"version\": 1, \"comm"),
		connect_and_say(f, "a", "{\"version\": 1, \"command\": \"monitor\"}\n"),
		connect_and_say(f, "a", "{\"version\": 1, \"command\": \"routes\"}\n"),
	};

	cr_assert_eq(fabric_try(f, "a", "weftd -c $WEFT_CONFIG --socket %s --pin-dir $WEFT_PINS",
				fabric_file(f, "second.sock", NULL)),
		     1);
	cr_assert_not_null(strstr(fabric_output(f), "weftd"));
	cr_assert_eq(fabric_try(f, "a", "weftd -c $WEFT_CONFIG --cleanup --pin-dir $WEFT_PINS"), 1);
	cr_assert_eq(fabric_apply(f, "a", "defaults: {choose: random}"), 0);
	watch_stream_lossless(stream);

	fabric_set_loss(f, fabric_link(f, "b", "d"), NULL, 1);
	fabric_until(!watch_route_is(f, "a", "b", "d", "active"));
	for (size_t i = 0; i < 3; i++)
		close(clients[i]);
	fabric_down(f);
}
