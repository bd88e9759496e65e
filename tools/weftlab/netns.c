// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "weftlab/netns.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <netdb.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/alloc.h"
#include "weftlab/process.h"

/* A new namespace copies the machine's IPv4 settings, so those that matter are all set here. */
static const struct {
	const char *key;
	const char *value;
	bool routers_only;
} tuning[] = {
	{ "ipv6/conf/all/accept_dad", "0", false },
	{ "ipv6/conf/default/accept_dad", "0", false },
	{ "ipv6/conf/default/router_solicitations", "0", false },
	{ "ipv4/conf/all/rp_filter", "0", false },
	{ "ipv4/conf/default/rp_filter", "0", false },
	{ "ipv4/tcp_no_metrics_save", "1", false },
	{ "ipv4/icmp_ratelimit", "0", false },
	{ "ipv6/icmp/ratelimit", "0", false },
	{ "ipv4/ip_forward", "1", true },
	{ "ipv6/conf/all/forwarding", "1", true },
};

int netns_enter(const struct lab_place *place, struct error *err)
{
	if (setns(place->fd, CLONE_NEWNET))
		return error_errno(err, errno, "cannot enter namespace %s", place->netns);
	return 0;
}

void netns_leave(const struct lab *lab)
{
	/* Carrying on would configure the wrong namespace. */
	if (setns(lab->home_fd, CLONE_NEWNET))
		abort();
}

int netns_socket(const struct lab *lab, const struct lab_place *place, int domain, int type,
		 int protocol, struct error *err)
{
	int fd;

	if (netns_enter(place, err))
		return -1;
	fd = socket(domain, type | SOCK_CLOEXEC, protocol);
	if (fd < 0)
		error_errno(err, errno, "cannot open a socket in %s", place->name);
	netns_leave(lab);
	return fd;
}

int netns_sysctl(const struct lab *lab, const struct lab_place *place, const char *key,
		 const char *value, struct error *err)
{
	char path[128];
	int fd, rc = 0;

	if (netns_enter(place, err))
		return -1;
	snprintf(path, sizeof(path), "/proc/sys/net/%s", key);
	fd = open(path, O_WRONLY | O_CLOEXEC);
	if (fd < 0 || write(fd, value, strlen(value)) < 0)
		rc = error_errno(err, errno, "cannot set %s in %s", path, place->name);
	if (fd >= 0)
		close(fd);
	netns_leave(lab);
	return rc;
}

int netns_offload(const struct lab *lab, const struct lab_place *place, const char *device,
		  uint32_t command, bool on, struct error *err)
{
	struct ethtool_value value = { .cmd = command, .data = on };
	struct ifreq request = { .ifr_data = (void *)&value };
	int fd = netns_socket(lab, place, AF_INET, SOCK_DGRAM, 0, err), rc = 0;

	if (fd < 0)
		return -1;
	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", device);
	if (ioctl(fd, SIOCETHTOOL, &request))
		rc = error_errno(err, errno, "cannot set offloads of %s in %s", device,
				 place->name);
	close(fd);
	return rc;
}

int netns_open(struct lab_place *place, struct error *err)
{
	char *path = xasprintf(NETNS_DIR "/%s", place->netns);

	place->fd = open(path, O_RDONLY | O_CLOEXEC);
	if (place->fd < 0)
		error_errno(err, errno, "cannot open %s", path);
	free(path);
	return place->fd < 0 ? -1 : 0;
}

static int raise_loopback(const struct lab *lab, const struct lab_place *place, struct error *err)
{
	struct ifreq request = { .ifr_name = "lo", .ifr_flags = IFF_UP | IFF_LOOPBACK };
	int fd = netns_socket(lab, place, AF_INET, SOCK_DGRAM, 0, err), rc = 0;

	if (fd < 0)
		return -1;
	if (ioctl(fd, SIOCSIFFLAGS, &request))
		rc = error_errno(err, errno, "cannot bring lo up in %s", place->name);
	close(fd);
	return rc;
}

static int prepare(const struct lab *lab, struct lab_place *place, struct error *err)
{
	if (netns_open(place, err))
		return -1;
	for (size_t i = 0; i < ARRAY_SIZE(tuning); i++) {
		if (tuning[i].routers_only && place->role == LAB_HOST)
			continue;
		if (netns_sysctl(lab, place, tuning[i].key, tuning[i].value, err))
			return -1;
	}
	return raise_loopback(lab, place, err);
}

int netns_create_all(struct lab *lab, struct error *err)
{
	struct batch batch = { 0 };

	for (size_t i = 0; i < lab->place_count; i++)
		if (lab->places[i]->fd < 0)
			batch_add(&batch, "netns add %s", lab->places[i]->netns);
	if (batch_run(&batch, "ip", NULL, err))
		return -1;

	for (size_t i = 0; i < lab->place_count; i++)
		if (lab->places[i]->fd < 0 && prepare(lab, lab->places[i], err))
			return -1;
	return 0;
}

int socket_address_parse(const char *text, uint16_t port, struct socket_address *address,
			 struct error *err)
{
	struct addrinfo hints = { .ai_flags = AI_NUMERICHOST | AI_NUMERICSERV }, *found;
	char service[8];

	snprintf(service, sizeof(service), "%u", port);
	if (getaddrinfo(text, service, &hints, &found))
		return error_set(err, "\"%s\" is not an IP address", text);
	memcpy(&address->storage, found->ai_addr, found->ai_addrlen);
	address->size = found->ai_addrlen;
	freeaddrinfo(found);
	return 0;
}

int socket_bind(int fd, struct socket_address *address, struct error *err)
{
	if (bind(fd, &address->any, address->size) ||
	    getsockname(fd, &address->any, &address->size))
		return error_errno(err, errno, "cannot bind a socket");
	return 0;
}
