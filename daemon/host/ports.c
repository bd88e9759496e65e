// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include <bpf/bpf.h>
#include <errno.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "dataplane/tables.h"
#include "host/state.h"

static struct port *find_port(struct port *ports, size_t count, const char *name)
{
	for (size_t i = 0; i < count; i++)
		if (!strcmp(ports[i].name, name))
			return &ports[i];
	return NULL;
}

struct port *port_by_name(const struct host *host, const char *name)
{
	return find_port(host->ports, host->port_count, name);
}

struct port *port_by_index(const struct host *host, uint32_t ifindex)
{
	for (size_t i = 0; i < host->port_count && ifindex; i++)
		if (host->ports[i].interface.ifindex == ifindex)
			return &host->ports[i];
	return NULL;
}

/* Takes NULL. */
void port_mark(struct host *host, struct port *port)
{
	if (!port)
		return;
	port->stale = true;
	host->stale |= STALE_PORTS;
}

void ports_configure(struct host *host, const struct config *config)
{
	const size_t entries = config->port_count + config->access_count;
	struct port *ports = xcalloc(entries, sizeof(*ports));
	size_t count = 0;

	for (size_t i = 0; i < entries; i++) {
		const bool is_access = i >= config->port_count;
		const char *name = is_access ? config->access[i - config->port_count].interface :
					       config->ports[i].interface;
		const struct port *known = port_by_name(host, name);
		struct port *port = &ports[count];

		if (find_port(ports, count, name))
			continue;
		if (known)
			*port = *known;
		snprintf(port->name, sizeof(port->name), "%s", name);
		port->is_access = is_access;
		port->hook = is_access ? HOOK_XDP : config->ports[i].hook;
		port->xdp_refused_at_mtu = 0;
		count++;
	}
	free(host->ports);
	host->ports = ports;
	host->port_count = count;
}

bool port_is_raw(const struct port *port)
{
	static const uint16_t types[] = {
		ARPHRD_NONE, ARPHRD_RAWIP, ARPHRD_PPP, ARPHRD_TUNNEL, ARPHRD_TUNNEL6, ARPHRD_SIT,
	};

	for (size_t i = 0; i < ARRAY_SIZE(types); i++)
		if (port->interface.type == types[i])
			return true;
	return false;
}

static int sync_egress(struct host *host, struct port *port, const struct tc_qdiscs *qdiscs)
{
	const uint32_t ifindex = port->interface.ifindex;
	const bool metered = host->metered && !port->is_access;
	struct rival rival = { 0 };
	int result = 0;

	if (qdiscs->has_hook[TC_EGRESS] && metered)
		result = hook_attach_tc(host, ifindex, TC_EGRESS, host->dataplane->program.meter,
					&rival);
	else if (qdiscs->has_hook[TC_EGRESS])
		result = hook_detach_tc(host, ifindex, TC_EGRESS, &rival);
	else if (metered)
		fault_set(
			&port->note, "replace it with clsact",
			"its load cannot be measured, because its qdisc `ingress` has no egress hook");

	hook_find_tcx(ifindex, TC_EGRESS, &rival);
	port->guards_exit = qdiscs->shaper[0] || rival.name[0];
	return result;
}

static int sync_ingress(struct host *host, struct port *port, struct rival *rival)
{
	const struct dataplane *dataplane = host->dataplane;
	const uint32_t ifindex = port->interface.ifindex;

	if (port->is_access)
		return hook_detach_tc(host, ifindex, TC_INGRESS, rival);
	return hook_attach_tc(host, ifindex, TC_INGRESS,
			      port_is_raw(port) ? dataplane->program.port_raw :
						  dataplane->program.port_tc,
			      rival);
}

static int sync_hooks(struct host *host, struct port *port)
{
	const uint32_t ifindex = port->interface.ifindex;
	struct tc_qdiscs qdiscs;
	struct rival rival;
	int result = tc_get_qdiscs(host->netlink, ifindex, &qdiscs);

	if (!result && !qdiscs.has_hook[TC_INGRESS] && !port->is_access) {
		result = journal_add_clsact(host, ifindex);
		qdiscs.has_hook[TC_INGRESS] = qdiscs.has_hook[TC_EGRESS] = true;
	}
	if (!result)
		result = sync_ingress(host, port, &rival) ?: sync_egress(host, port, &qdiscs);
	if (result)
		return fault_netlink(&port->fault, host, result, "attach to its TC hooks");

	port->attached = true;
	hook_find_tcx(ifindex, TC_INGRESS, &rival);
	return xdp_sync(host, port, &rival, qdiscs.shaper);
}

static int take_up(struct host *host, struct port *port)
{
	struct interface *interface = &port->interface;
	int result;

	if (!interface->ifindex) {
		fault_set(&port->fault, "it joins when it appears", "there is no such interface");
		return 0;
	}
	if (interface->type != ARPHRD_ETHER && !port_is_raw(port)) {
		fault_set(&port->fault, "use an Ethernet device or an IP tunnel",
			  "Weft cannot send on this type of interface");
		return 0;
	}

	result = journal_enlist(host, interface);
	if (!result && !interface->up)
		result = interface_by_index(host->netlink, interface->ifindex, interface);
	if (result || !interface->ifindex)
		return fault_netlink(&port->fault, host, result ?: -ENODEV, "bring it up");
	if (!port->is_access)
		links_admit(host, port);
	return sync_hooks(host, port);
}

static void judge_carrier(struct port *port)
{
	char remedy[HOST_TEXT_SIZE];

	if (port->fault.cause[0] || port->interface.carrier)
		return;
	snprintf(remedy, sizeof(remedy), "run `ip link set %s up`", port->name);
	if (port->interface.up)
		fault_set(&port->fault, "check the cable and the other end", "no carrier");
	else
		fault_set(&port->fault, remedy, "the interface is down");
}

static int sync_port(struct host *host, struct port *port)
{
	const struct interface before = port->interface;
	int result = interface_by_name(host->netlink, port->name, &port->interface);

	if (result)
		return result;
	if (!port->interface.carrier)
		links_withdraw(host, port);
	if (port->interface.ifindex != before.ifindex) {
		port->xdp_refused_at_mtu = 0;
		host->stale |= STALE_LEFTOVERS;
	}
	port->attached = port->xdp = false;
	fault_clear(&port->fault);
	fault_clear(&port->note);

	result = take_up(host, port);
	judge_carrier(port);
	/* A software device makes up its speed. */
	port->speed_bps = strcmp(port->interface.kind, "veth") &&
					  strcmp(port->interface.kind, "tun") ?
				  ethtool_speed_bps(host->ethtool, port->name) :
				  0;
	if (port->interface.ifindex != before.ifindex || port->interface.carrier != before.carrier)
		host->stale |= STALE_GATEWAYS;
	if (port->interface.master != before.master)
		host->stale |= STALE_SEGMENTS;
	return result;
}

int ports_sync(struct host *host)
{
	int failure = 0;

	for (size_t i = 0; i < host->port_count; i++) {
		struct port *port = &host->ports[i];
		const int result = port->stale ? sync_port(host, port) : 0;

		port->stale = result;
		if (result)
			failure = result;
	}
	xdp_check_redirects(host);
	return ports_publish(host) ?: failure;
}

static int publish_access(struct host *host)
{
	struct table_contents table = { sizeof(uint32_t), sizeof(struct weft_access_port), NULL,
					0 };
	bool delivers = false;

	for (size_t i = 0; i < host->port_count; i++) {
		const struct port *port = &host->ports[i];
		struct weft_access_port entry = { 0 };

		if (!port->is_access || !port->xdp)
			continue;
		memcpy(entry.mac, port->interface.mac, sizeof(entry.mac));
		if (port->takes_xdp_frames)
			entry.flags |= WEFT_ACCESS_XDP_OUT;
		if (!strcmp(port->interface.kind, "veth"))
			entry.flags |= WEFT_ACCESS_VETH;
		delivers |= port->takes_xdp_frames;
		table_add(&table, &port->interface.ifindex, &entry);
	}
	host_set_feature(host, WEFT_HAS_ACCESS, delivers);
	return table_commit(&table, host->dataplane->fd.access_ports);
}

/* Several peers share a port, and the best of their links says most about it. */
static uint64_t port_capacity_bps(const struct host *host, const struct port *port)
{
	uint64_t most = 0;

	for (size_t i = 0; i < host->link_count; i++) {
		const struct link *link = &host->links[i];
		const uint64_t capacity = host->dataplane->links[link->view.number].capacity_bps;

		if (link->port == port && capacity > most)
			most = capacity;
	}
	return most;
}

static bool drop_if_unmetered(const void *key, const void *value, void *context)
{
	const struct host *host = context;
	const struct port *port = port_by_index(host, *(const uint32_t *)key);

	(void)value;
	if (!host->metered || !port || port->is_access)
		bpf_map_delete_elem(host->dataplane->fd.port_load, key);
	return true;
}

/* The data plane writes these entries too, so one that is right must be left alone. */
static int publish_meters(struct host *host)
{
	const int fd = host->dataplane->fd.port_load;
	int result = dataplane_walk(fd, drop_if_unmetered, host);

	for (size_t i = 0; i < host->port_count && host->metered && !result; i++) {
		const struct port *port = &host->ports[i];
		const uint64_t capacity_bps = port_capacity_bps(host, port);
		struct weft_port_load load = { 0 };

		if (port->is_access || !port->attached ||
		    (!bpf_map_lookup_elem(fd, &port->interface.ifindex, &load) &&
		     load.capacity_bps == capacity_bps))
			continue;
		load.capacity_bps = capacity_bps;
		result = bpf_map_update_elem(fd, &port->interface.ifindex, &load, BPF_ANY);
	}
	host_set_feature(host, WEFT_HAS_METERS, host->metered);
	return result;
}

int ports_publish(struct host *host)
{
	return publish_access(host) ?: publish_meters(host);
}
