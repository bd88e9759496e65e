// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* A segment is a veth pair, weftsID and weftsIDp, with the first end in the bridge. */
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "dataplane/tables.h"
#include "host/state.h"

#define SWEEPS_PER_AGE 16

static struct segment *find_segment(const struct host *host, unsigned long id)
{
	for (size_t i = 0; i < host->segment_count; i++)
		if (host->segments[i].config.id == id)
			return &host->segments[i];
	return NULL;
}

void segments_configure(struct host *host, const struct config *config)
{
	free(host->segments);
	host->segments = xcalloc(config->segment_count, sizeof(*host->segments));
	host->segment_count = config->segment_count;
	host->mac_sweep_in_s = 0;
	for (size_t i = 0; i < config->segment_count; i++)
		host->segments[i].config = config->segments[i];
}

bool segments_concern(const struct host *host, const struct interface *interface)
{
	for (size_t i = 0; i < host->segment_count; i++) {
		const struct segment *segment = &host->segments[i];

		if (!strcmp(interface->name, segment->config.bridge) ||
		    interface->ifindex == segment->bridge_ifindex ||
		    interface->ifindex == segment->ifindex[0] ||
		    interface->ifindex == segment->ifindex[1])
			return true;
	}
	return false;
}

static bool has_ports(struct host *host, const struct interface *bridge)
{
	struct interface *interfaces;
	size_t count;
	bool found = false;

	interface_list(host->netlink, &interfaces, &count);
	for (size_t i = 0; i < count; i++)
		found |= interfaces[i].master == bridge->ifindex;
	free(interfaces);
	return found;
}

/* A bridge takes the lowest MAC of its ports, so a new one must be high, or the bridge's own. */
static int choose_mac(struct host *host, const struct interface *bridge, uint8_t mac[ETH_ALEN])
{
	if (!mac_is_zero(bridge->mac) && !has_ports(host, bridge)) {
		memcpy(mac, bridge->mac, ETH_ALEN);
		return 0;
	}
	mac[0] = 0xfe;
	return getrandom(mac + 1, ETH_ALEN - 1, 0) < 0 ? -errno : 0;
}

static int join_bridge(struct host *host, struct segment *segment, const struct interface *bridge)
{
	const struct dataplane *dataplane = host->dataplane;
	char name[IF_NAMESIZE];
	uint8_t mac[ETH_ALEN] = { 0 };
	struct pair pair = {
		.name = name,
		.mac = mac,
		.mtu = bridge->mtu,
		.egress = dataplane->program.segment,
		.return_ingress = dataplane->program.segment_return,
		.return_egress = -1,
	};
	int result;

	snprintf(name, sizeof(name), HOST_SEGMENT_PREFIX "%hu", (unsigned short)segment->config.id);
	if (!if_nametoindex(name) && choose_mac(host, bridge, mac))
		return fault_set(&segment->fault, "", "cannot draw a MAC: %s", strerror(errno));
	result = pair_sync(host, &pair, &segment->fault);
	if (result)
		return result;

	segment->ifindex[0] = pair.end.ifindex;
	segment->ifindex[1] = pair.return_end.ifindex;
	sysctl_try("ipv6", name, "disable_ipv6", 1);
	if (pair.end.master != bridge->ifindex)
		result = interface_set_master(host->netlink, pair.end.ifindex, bridge->ifindex);
	return fault_netlink(&segment->fault, host, result, "join the bridge");
}

/* The fabric would carry its own frames, over and over. */
static const struct port *port_in_bridge(const struct host *host, const struct interface *bridge)
{
	for (size_t i = 0; i < host->port_count; i++) {
		const struct port *port = &host->ports[i];

		if (!port->is_access && (port->interface.ifindex == bridge->ifindex ||
					 port->interface.master == bridge->ifindex))
			return port;
	}
	return NULL;
}

static int check_bridge(const struct host *host, struct segment *segment,
			const struct interface *bridge)
{
	const char *name = segment->config.bridge;
	char remedy[HOST_TEXT_SIZE];
	const struct port *port;

	snprintf(remedy, sizeof(remedy), "run `ip link add %s up type bridge`", name);
	if (!bridge->ifindex)
		return fault_set(&segment->fault, remedy, "the bridge %s is missing", name);
	if (strcmp(bridge->kind, "bridge"))
		return fault_set(&segment->fault, "name a Linux bridge", "%s is not a bridge",
				 name);
	port = port_in_bridge(host, bridge);
	if (port)
		return fault_set(&segment->fault, "keep ports and stretched bridges apart",
				 "the port %s is part of the bridge %s, which would make a loop",
				 port->name, name);
	return 0;
}

static int sync_segment(struct host *host, struct segment *segment)
{
	const char *name = segment->config.bridge;
	char remedy[HOST_TEXT_SIZE];
	struct interface bridge;
	int result = interface_by_name(host->netlink, name, &bridge);

	if (result)
		return fault_netlink(&segment->fault, host, result, "look for the bridge");
	if (check_bridge(host, segment, &bridge)) {
		if (segment->bridge_ifindex)
			host->stale |= STALE_LEFTOVERS;
		segment->ifindex[0] = segment->ifindex[1] = segment->bridge_ifindex = 0;
		return 0;
	}

	segment->bridge_ifindex = bridge.ifindex;
	result = join_bridge(host, segment, &bridge);
	if (!result && !bridge.up) {
		snprintf(remedy, sizeof(remedy), "run `ip link set %s up`", name);
		fault_set(&segment->fault, remedy, "the bridge %s is down", name);
	}
	return result;
}

int segments_sync(struct host *host)
{
	struct table_contents table = { sizeof(uint32_t), sizeof(struct weft_segment), NULL, 0 };
	int failure = 0;

	for (size_t i = 0; i < host->segment_count; i++) {
		struct segment *segment = &host->segments[i];
		const int result = sync_segment(host, segment);
		const struct weft_segment entry = { segment->config.id, segment->ifindex[0] };

		if (result)
			failure = result;
		if (!entry.ifindex)
			continue;
		table_add(&table, &segment->ifindex[0], &entry);
		table_add(&table, &segment->ifindex[1], &entry);
		table_add(&table, &(uint32_t){ WEFT_SEGMENT_BY_ID | entry.id }, &entry);
	}
	return table_commit(&table, host->dataplane->fd.segments) ?: failure;
}

static bool is_unused_pair(const struct host *host, const struct interface *interface)
{
	const struct segment *segment;

	if (!pair_is_return_end(interface) ||
	    strncmp(interface->name, HOST_SEGMENT_PREFIX, strlen(HOST_SEGMENT_PREFIX)))
		return false;
	segment = find_segment(host,
			       strtoul(interface->name + strlen(HOST_SEGMENT_PREFIX), NULL, 10));
	return !segment || !segment->bridge_ifindex;
}

int segments_remove_unused(struct host *host)
{
	struct interface *interfaces;
	size_t count;
	int result = interface_list(host->netlink, &interfaces, &count);

	for (size_t i = 0; i < count && !result; i++)
		if (is_unused_pair(host, &interfaces[i]))
			result = pair_delete(host, &interfaces[i]);
	free(interfaces);
	return result;
}

struct ageing {
	const struct host *host;
	uint32_t now_s;
};

static bool age_mac(const void *key, const void *value, void *context)
{
	const struct weft_mac_key *address = key;
	const struct weft_mac *mac = value;
	const struct ageing *ageing = context;
	const struct dataplane *dataplane = ageing->host->dataplane;

	if ((int32_t)(ageing->now_s - mac->seen_s) > (int64_t)dataplane->settings->mac_age_s ||
	    !find_segment(ageing->host, address->segment))
		bpf_map_delete_elem(dataplane->fd.macs, key);
	return true;
}

void segments_tick(struct host *host)
{
	/* The data plane's seconds, which are 2^30 ns. */
	struct ageing ageing = { host, (uint32_t)(clock_now_ns() >> 30) };

	if (host->mac_sweep_in_s && --host->mac_sweep_in_s)
		return;
	host->mac_sweep_in_s = host->dataplane->settings->mac_age_s / SWEEPS_PER_AGE;
	dataplane_walk(host->dataplane->fd.macs, age_mac, &ageing);
}
