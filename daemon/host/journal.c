// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Every change to an interface that is not Weft's own: noted first, then made. */
#include <bpf/bpf.h>
#include <errno.h>

#include "base/alloc.h"
#include "host/state.h"

/* `port_changes` refers to these by position, so add only at the end. */
static const struct {
	const char *name;
	unsigned int needed_for;
	bool on;
} offloads[] = {
	/* XDP drops what a veth keeps beside the bytes: an unfinished checksum, a VLAN tag. */
	{ "tx-checksum-ip-generic", OFFLOADS_FOR_XDP_VETH, false },
	{ "tx-checksum-sctp", OFFLOADS_FOR_XDP_VETH, false },
	{ "tx-vlan-hw-insert", OFFLOADS_FOR_XDP_VETH, false },
	{ "tx-vlan-stag-hw-insert", OFFLOADS_FOR_XDP_VETH, false },
	/* A veth receives redirected frames only while it polls, which GRO makes it do. */
	{ "rx-gro", OFFLOADS_FOR_XDP_VETH, true },
	/* Stripped of its tag, a VLAN's frame would pass for one of the port's own. */
	{ "rx-vlan-hw-parse", OFFLOADS_FOR_XDP_HERE, false },
	{ "rx-vlan-stag-hw-parse", OFFLOADS_FOR_XDP_HERE, false },
};

static bool recall(const struct host *host, uint32_t ifindex, struct weft_port_changes *changes)
{
	if (!bpf_map_lookup_elem(host->dataplane->fd.port_changes, &ifindex, changes) &&
	    changes->namespace_cookie == host->namespace_cookie)
		return true;
	*changes = (struct weft_port_changes){ .namespace_cookie = host->namespace_cookie };
	return false;
}

static int note(const struct host *host, uint32_t ifindex, const struct weft_port_changes *changes)
{
	return bpf_map_update_elem(host->dataplane->fd.port_changes, &ifindex, changes, BPF_ANY);
}

void journal_forget(struct host *host, uint32_t ifindex)
{
	bpf_map_delete_elem(host->dataplane->fd.port_changes, &ifindex);
}

int journal_enlist(struct host *host, const struct interface *interface)
{
	struct weft_port_changes changes;
	int result;

	/* Whoever has set a port down since then meant it. */
	if (recall(host, interface->ifindex, &changes))
		return 0;

	changes.brought_up = !interface->up;
	result = note(host, interface->ifindex, &changes);
	if (!result && !interface->up)
		result = interface_set_up(host->netlink, interface->ifindex, true);
	if (result)
		journal_forget(host, interface->ifindex);
	return result;
}

int journal_add_clsact(struct host *host, uint32_t ifindex)
{
	struct weft_port_changes changes;

	recall(host, ifindex, &changes);
	changes.added_qdisc = true;
	return note(host, ifindex, &changes) ?: tc_add_clsact(host->netlink, ifindex);
}

int journal_set_offloads(struct host *host, const struct interface *interface, unsigned int needs)
{
	struct weft_port_changes changes;
	struct ethtool_features features;
	uint64_t toggle = 0;
	uint16_t restored = 0;
	int result;

	recall(host, interface->ifindex, &changes);
	if (!needs && !changes.changed_offloads)
		return 0;
	result = ethtool_get_features(host->ethtool, interface->name, &features);
	if (result)
		return result;

	for (size_t i = 0; i < ARRAY_SIZE(offloads); i++) {
		const uint64_t mask = ethtool_mask(host->ethtool, offloads[i].name) &
				      features.changeable;
		const bool suits_xdp = !!(features.requested & mask) == offloads[i].on;

		if (offloads[i].needed_for & needs && mask && !suits_xdp) {
			changes.changed_offloads |= 1U << i;
			toggle |= mask;
		} else if (!(offloads[i].needed_for & needs) &&
			   changes.changed_offloads & 1U << i) {
			restored |= 1U << i;
			toggle |= suits_xdp ? mask : 0;
		}
	}
	if (toggle)
		result = note(host, interface->ifindex, &changes) ?:
				 ethtool_set_features(host->ethtool, interface->name,
						      toggle & ~features.requested,
						      toggle & features.requested);
	changes.changed_offloads &= ~restored;
	return result || !restored ? result : note(host, interface->ifindex, &changes);
}

static int release_tc(struct host *host, uint32_t ifindex, bool added_qdisc)
{
	struct rival ingress, egress;
	struct tc_qdiscs qdiscs;
	int result = hook_detach_tc(host, ifindex, TC_INGRESS, &ingress) ?:
			     hook_detach_tc(host, ifindex, TC_EGRESS, &egress);

	/* Another tool may have come to rely on the qdisc. */
	if (result || !added_qdisc || ingress.name[0] || egress.name[0])
		return result;
	result = tc_get_qdiscs(host->netlink, ifindex, &qdiscs);
	if (result || !qdiscs.has_hook[TC_EGRESS])
		return result;
	return tc_delete_clsact(host->netlink, ifindex);
}

int journal_release(struct host *host, const struct interface *interface)
{
	struct weft_port_changes changes;
	int result;

	recall(host, interface->ifindex, &changes);
	result = hook_detach_xdp(host, interface);
	if (!result)
		result = release_tc(host, interface->ifindex, changes.added_qdisc);
	if (!result)
		result = journal_set_offloads(host, interface, 0);
	if (!result && changes.brought_up)
		result = interface_set_up(host->netlink, interface->ifindex, false);
	if (!result)
		journal_forget(host, interface->ifindex);
	return result;
}

struct sweep {
	struct host *host;
	int result;
};

static bool release_if_unused(const void *key, const void *value, void *context)
{
	const struct weft_port_changes *changes = value;
	const uint32_t ifindex = *(const uint32_t *)key;
	struct sweep *sweep = context;
	struct host *host = sweep->host;
	struct interface interface = { 0 };
	int result = 0;

	if (port_by_index(host, ifindex))
		return true;
	if (changes->namespace_cookie == host->namespace_cookie)
		result = interface_by_index(host->netlink, ifindex, &interface);

	if (!result && !interface.ifindex)
		journal_forget(host, ifindex);
	else if (!result && !port_by_name(host, interface.name))
		result = journal_release(host, &interface);
	if (result)
		sweep->result = result;
	return true;
}

int journal_release_unused(struct host *host)
{
	struct sweep sweep = { .host = host };

	return dataplane_walk(host->dataplane->fd.port_changes, release_if_unused, &sweep) ?:
		       sweep.result;
}
