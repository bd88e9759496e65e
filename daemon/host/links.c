// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Link numbers, and the port's half of each entry in `links`. */
#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "dataplane/tables.h"
#include "host/state.h"

#define HOST_FLAGS (WEFT_LINK_PEER | WEFT_LINK_IPV6 | WEFT_LINK_XDP | WEFT_LINK_RAW_IP)
#define UDP_IPV4_BYTES 28
#define UDP_IPV6_BYTES 48

static struct weft_link *entry_of(const struct host *host, const struct link *link)
{
	return &host->dataplane->links[link->view.number];
}

bool link_has_peer(const struct link *link)
{
	return !address_is_zero(&link->view.peer);
}

bool link_is_up(const struct host *host, const struct link *link)
{
	return __atomic_load_n(&entry_of(host, link)->flags, __ATOMIC_RELAXED) & WEFT_LINK_UP;
}

static void write_name(const struct host *host, const struct link *link)
{
	const uint32_t number = link->view.number;
	struct weft_link_name name = { .peer = link->view.peer, .neighbour_xdp = link->faces_xdp };

	memcpy(name.interface, link->view.interface, sizeof(name.interface));
	bpf_map_update_elem(host->dataplane->fd.link_names, &number, &name, BPF_ANY);
}

static void free_number(const struct host *host, uint32_t number)
{
	struct dataplane *dataplane = host->dataplane;

	__atomic_store_n(&dataplane->links[number].flags, 0, __ATOMIC_RELEASE);
	memset(&dataplane->links[number], 0, sizeof(dataplane->links[number]));
	memset(&dataplane->link_echoes[number], 0, sizeof(dataplane->link_echoes[number]));
	dataplane_zero_link_counters(dataplane, number);
	bpf_map_update_elem(dataplane->fd.link_names, &number, &(struct weft_link_name){ 0 },
			    BPF_ANY);
}

static bool read_name(const void *key, const void *value, void *context)
{
	struct weft_link_name *names = context;
	const uint32_t number = *(const uint32_t *)key;

	if (number < WEFT_MAX_LINKS)
		names[number] = *(const struct weft_link_name *)value;
	return true;
}

static uint16_t number_of(const struct weft_link_name *names, const struct config_port *port)
{
	for (uint16_t number = 1; number < WEFT_MAX_LINKS; number++)
		if (!strncmp(names[number].interface, port->interface, IF_NAMESIZE) &&
		    address_equal(&names[number].peer, &port->peer))
			return number;
	return 0;
}

/* Routes may still name a number that is given up just now, so that is the last resort. */
static uint16_t unused_number(const struct host *host, const struct weft_link_name *names)
{
	uint16_t given_up = 0;

	for (uint16_t number = 1; number < WEFT_MAX_LINKS; number++) {
		if (host->by_number[number])
			continue;
		if (!names[number].interface[0])
			return number;
		given_up = number;
	}
	return given_up;
}

static struct link known_link(const struct host *host, const struct weft_link_name *names,
			      uint16_t number)
{
	const struct weft_link *entry = &host->dataplane->links[number];

	if (host->by_number[number])
		return *host->by_number[number];
	return (struct link){
		.view = { .number = number },
		.faces_xdp = names[number].neighbour_xdp,
		.mac_ifindex = entry->next_mac[0] & 1 ? 0 : entry->ifindex,
	};
}

static void number_links(struct host *host, const struct weft_link_name *names)
{
	memset(host->by_number, 0, sizeof(host->by_number));
	for (size_t i = 0; i < host->link_count; i++)
		if (host->links[i].view.number)
			host->by_number[host->links[i].view.number] = &host->links[i];

	for (uint32_t number = 1; number < WEFT_MAX_LINKS; number++)
		if (!host->by_number[number] &&
		    (names[number].interface[0] || host->dataplane->links[number].ifindex))
			free_number(host, number);

	for (size_t i = 0; i < host->link_count; i++) {
		struct link *link = &host->links[i];

		if (link->view.number)
			continue;
		link->view.number = unused_number(host, names);
		host->by_number[link->view.number] = link;
		write_name(host, link);
	}
}

void links_configure(struct host *host, const struct config *config)
{
	struct weft_link_name *names = xcalloc(WEFT_MAX_LINKS, sizeof(*names));
	struct link *links = xcalloc(config->port_count, sizeof(*links));

	dataplane_walk(host->dataplane->fd.link_names, read_name, names);
	for (size_t i = 0; i < config->port_count; i++) {
		const struct config_port *port = &config->ports[i];
		const uint16_t number = number_of(names, port);

		if (number)
			links[i] = known_link(host, names, number);
		memcpy(links[i].view.interface, port->interface, IF_NAMESIZE);
		links[i].view.peer = port->peer;
		links[i].port = port_by_name(host, port->interface);
	}
	free(host->links);
	host->links = links;
	host->link_count = config->port_count;
	number_links(host, names);
	free(names);
}

bool links_face_xdp(const struct host *host, const struct port *port)
{
	for (size_t i = 0; i < host->link_count; i++)
		if (host->links[i].port == port && host->links[i].faces_xdp)
			return true;
	return false;
}

void link_set_faces_xdp(struct host *host, struct link *link, bool xdp)
{
	link->faces_xdp = xdp;
	write_name(host, link);
}

/* With one store, so that no frame leaves for half of each address.  NULL is broadcast. */
void link_set_next_mac(struct host *host, const struct link *link, const uint8_t mac[6])
{
	uint64_t *word = (uint64_t *)entry_of(host, link);
	const uint64_t before = __atomic_load_n(word, __ATOMIC_RELAXED);
	uint64_t after = before;

	_Static_assert(offsetof(struct weft_link, next_mac) == 0, "the first word");
	if (mac)
		memcpy(&after, mac, 6);
	else
		memset(&after, 0xff, 6);
	if (after != before)
		__atomic_store_n(word, after, __ATOMIC_RELAXED);
}

static bool is_ipv6(const struct link *link)
{
	return link_has_peer(link) && !address_is_ipv4(&link->view.peer);
}

static uint16_t payload_mtu(const struct link *link)
{
	const uint32_t overhead = is_ipv6(link) ? UDP_IPV6_BYTES : UDP_IPV4_BYTES;
	uint32_t mtu = link->port->interface.mtu;

	if (link->route.mtu && link->route.mtu < mtu)
		mtu = link->route.mtu;
	if (mtu > UINT16_MAX)
		mtu = UINT16_MAX;
	return mtu > overhead ? mtu - overhead : 0;
}

static void describe(const struct link *link, struct host_link *view)
{
	const struct port *port = link->port;
	const struct fault *fault = port->fault.cause[0] ? &port->fault : peer_fault(link);

	view->ifindex = port->interface.ifindex;
	view->carrier = port->interface.carrier;
	view->usable = port->attached && !fault->cause[0] && peer_is_ready(link);
	view->xdp = port->xdp;
	view->mtu = payload_mtu(link);
	view->speed_bps = port->speed_bps;
	view->local = link->route.source;
	view->gateway = link->route.gateway;
	memcpy(view->problem, fault->cause, sizeof(view->problem));
	memcpy(view->note, port->note.cause, sizeof(view->note));
}

static uint16_t flags_of(const struct link *link)
{
	return (link_has_peer(link) ? WEFT_LINK_PEER : 0) | (is_ipv6(link) ? WEFT_LINK_IPV6 : 0) |
	       (link->port->takes_xdp_frames ? WEFT_LINK_XDP : 0) |
	       (port_is_raw(link->port) ? WEFT_LINK_RAW_IP : 0);
}

static void write_entry(struct host *host, const struct link *link, uint32_t ifindex)
{
	struct weft_link *entry = entry_of(host, link);
	const struct port *port = link->port;
	const uint16_t flags = flags_of(link);
	const uint16_t cleared = (HOST_FLAGS & ~flags) |
				 (link->view.usable && ifindex == entry->ifindex ? 0 :
										   WEFT_LINK_UP);

	__atomic_and_fetch(&entry->flags, ~cleared, __ATOMIC_RELEASE);
	if (ifindex != entry->ifindex && (!ifindex || link->mac_ifindex != ifindex))
		link_set_next_mac(host, link, NULL);
	memcpy(entry->own_mac, port->interface.mac, sizeof(entry->own_mac));
	entry->local = link->view.local;
	entry->remote = link->view.peer;
	/* The same at both ends, so that a stateful firewall takes each for the other's reply. */
	entry->source_port = link_has_peer(link) ? htons(WEFT_UDP_PORT) : 0;
	__atomic_store_n(&entry->ifindex, ifindex, __ATOMIC_RELEASE);
	__atomic_or_fetch(&entry->flags, flags, __ATOMIC_RELEASE);
}

static int write_ingress(struct host *host)
{
	struct table_contents table = { sizeof(struct weft_ingress_key), sizeof(uint32_t), NULL,
					0 };
	const uint32_t stranger = 0;

	for (size_t i = 0; i < host->link_count; i++) {
		const struct host_link *view = &host->links[i].view;
		const uint32_t number = view->number;

		if (!view->ifindex)
			continue;
		table_add(&table, &(struct weft_ingress_key){ view->ifindex, view->peer }, &number);
		if (!address_is_zero(&view->local))
			table_add(&table, &(struct weft_ingress_key){ view->ifindex, view->local },
				  &stranger);
	}
	return table_commit(&table, host->dataplane->fd.ingress_links);
}

static void write_settings(struct host *host)
{
	uint16_t last = 0, polka_links = 0;
	bool has_peers = false;

	for (size_t i = 0; i < host->link_count; i++) {
		const uint16_t number = host->links[i].view.number;

		if (number > last)
			last = number;
		if (number <= WEFT_POLKA_MAX_LINK)
			polka_links |= 1U << number;
		has_peers |= link_has_peer(&host->links[i]);
	}
	host->dataplane->settings->last_link = last;
	host->dataplane->settings->polka_links = polka_links;
	host_set_feature(host, WEFT_HAS_PEERS, has_peers);
}

void links_admit(struct host *host, const struct port *port)
{
	const struct weft_ingress_key key = { .ifindex = port->interface.ifindex };

	for (size_t i = 0; i < host->link_count; i++) {
		const struct link *link = &host->links[i];
		const uint32_t number = link->view.number;

		/* A peer's frames are left to the stack until its link has a local address. */
		if (link->port != port || link_has_peer(link) ||
		    entry_of(host, link)->ifindex == key.ifindex)
			continue;
		write_entry(host, link, key.ifindex);
		bpf_map_update_elem(host->dataplane->fd.ingress_links, &key, &number, BPF_ANY);
	}
}

void links_withdraw(struct host *host, const struct port *port)
{
	for (size_t i = 0; i < host->link_count; i++)
		if (host->links[i].port == port)
			__atomic_and_fetch(&entry_of(host, &host->links[i])->flags, ~WEFT_LINK_UP,
					   __ATOMIC_RELEASE);
}

int links_publish(struct host *host)
{
	int result = 0;

	for (size_t i = 0; i < host->link_count; i++) {
		struct link *link = &host->links[i];
		struct host_link before;

		memcpy(&before, &link->view, sizeof(before));
		describe(link, &link->view);
		write_entry(host, link, link->port->attached ? link->view.ifindex : 0);
		/* NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): padding was copied too */
		if (memcmp(&before, &link->view, sizeof(before))) {
			host->changes |= HOST_CHANGED_LINKS;
			host->ingress_stale = true;
		}
	}
	if (host->ingress_stale)
		result = write_ingress(host);
	host->ingress_stale = result;
	write_settings(host);
	return result;
}
