// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "packet/rig.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/pkt_cls.h>
#include <sched.h>
#include <string.h>

#include "base/address.h"

static void add_peer(struct dataplane *rig, uint32_t number, const char *local, const char *remote)
{
	struct weft_link *link = bed_link(rig, number, RIG_IFINDEX);

	cr_assert(address_parse(local, &link->local) && address_parse(remote, &link->remote));
	link->flags |= WEFT_LINK_PEER | (address_is_ipv4(&link->local) ? 0 : WEFT_LINK_IPV6);
	link->source_port = htons(50000 + number);
	bed_ingress(rig, RIG_IFINDEX, remote, number);
	bed_ingress(rig, RIG_IFINDEX, local, 0);
	rig->settings->features |= WEFT_HAS_PEERS;
}

struct dataplane *rig_open(void)
{
	struct dataplane *rig;

	if (unshare(CLONE_NEWNET))
		cr_skip_test("the packet tests need root");
	rig = bed_open();
	for (uint32_t number = 1; number <= RIG_LINKS; number++)
		bed_link(rig, number, RIG_IFINDEX);
	bed_ingress(rig, RIG_IFINDEX, NULL, 1);
	add_peer(rig, 4, "192.0.2.1", "198.51.100.7");
	add_peer(rig, 5, "2001:db8::1", "2001:db8:7::7");
	rig->links[6].flags &= ~WEFT_LINK_UP;

	bed_access(rig, RIG_IFINDEX, (uint8_t[6]){ 0 }, WEFT_ACCESS_VETH);
	bed_prefix(rig, "10.9.0.0/16", FAR_NODE);
	bed_prefix(rig, "fd09::/32", FAR_NODE);
	rig->nodes[FAR_NODE] = (struct weft_node){ .link = 3, .backup = 2 };
	return rig;
}

static uint32_t run(int program, const struct bytes *frame, struct __sk_buff *skb,
		    struct outcome *outcome)
{
	LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = frame->data, .data_size_in = frame->size,
		    .data_out = outcome->frame.data, .data_size_out = sizeof(outcome->frame.data),
		    .ctx_in = skb, .ctx_size_in = skb ? sizeof(*skb) : 0);

	cr_assert_eq(bpf_prog_test_run_opts(program, &options), 0, "%s", strerror(errno));
	outcome->frame.size = options.data_size_out;
	return options.retval;
}

/* A test run does not say where a redirect leads, but the frame's MAC does. */
static enum fate redirected(const struct bytes *frame)
{
	const uint32_t relay = htonl(WEFT_RELAY_MAC_PREFIX);
	const uint8_t device[] = WEFT_DEVICE_MAC;

	if (!memcmp(frame->data, &relay, sizeof(relay)))
		return RELAYED;
	return memcmp(frame->data, device, sizeof(device)) ? SENT : DELIVERED;
}

struct outcome rig_run(int program, const struct bytes *frame, uint32_t gso_size)
{
	struct __sk_buff skb = { .gso_size = gso_size };
	struct outcome outcome = { 0 };

	switch ((int)run(program, frame, &skb, &outcome)) {
	case TC_ACT_REDIRECT:
		outcome.fate = redirected(&outcome.frame);
		break;
	case TC_ACT_SHOT:
		outcome.fate = DROPPED;
		break;
	case TC_ACT_STOLEN:
		outcome.fate = CONSUMED;
		break;
	default:
		outcome.fate = PASSED;
	}
	return outcome;
}

static struct outcome run_xdp(struct dataplane *rig, int program, const struct bytes *frame)
{
	struct outcome outcome = { .in_xdp = true };
	uint64_t drops = rig_drops(rig);
	uint32_t verdict = run(program, frame, NULL, &outcome);

	cr_assert_neq(verdict, XDP_ABORTED);
	if (verdict == XDP_DROP)
		outcome.fate = rig_drops(rig) > drops ? DROPPED : CONSUMED;
	else
		outcome.fate = verdict == XDP_PASS ? PASSED : SENT;
	if (verdict == XDP_PASS)
		cr_assert(outcome.frame.size == frame->size &&
				  !memcmp(outcome.frame.data, frame->data, frame->size),
			  "XDP changed a frame that it passed");
	return outcome;
}

struct outcome rig_receive(struct dataplane *rig, enum hook hook, const struct bytes *frame)
{
	if (hook == HOOK_XDP) {
		struct outcome outcome = run_xdp(rig, rig->program.port_xdp, frame);

		if (outcome.fate != PASSED)
			return outcome;
	}
	return rig_run(rig->program.port_tc, frame, 0);
}

struct outcome rig_enter(struct dataplane *rig, enum hook hook, const struct bytes *frame)
{
	return hook == HOOK_XDP ? run_xdp(rig, rig->program.access, frame) :
				  rig_run(rig->program.entry, frame, 0);
}

uint64_t rig_counter(const struct dataplane *rig, size_t offset)
{
	struct weft_counters counters = dataplane_counters(rig);
	uint64_t value;

	memcpy(&value, (const char *)&counters + offset, sizeof(value));
	return value;
}

uint64_t rig_drops(const struct dataplane *rig)
{
	struct weft_drops drops = dataplane_counters(rig).drops;

#define ADD_DROP(name, text) +drops.name /* NOLINT(bugprone-macro-parentheses): a term of a sum */
	return 0 WEFT_DROPS(ADD_DROP);
}

unsigned int rig_link(const struct outcome *outcome)
{
	return outcome->frame.data[5];
}

struct weft_header rig_header(const struct outcome *outcome)
{
	bool ipv6 = outcome->frame.data[12] == 0x86;
	struct weft_header header;

	memcpy(&header, outcome->frame.data + HEADER_OFFSET + (ipv6 ? 20 : 0), sizeof(header));
	return header;
}

uint32_t rig_route_id(struct dataplane *rig, const struct ip_spec *spec)
{
	struct bytes packet = craft_ip(spec);
	struct outcome outcome = rig_enter(rig, HOOK_TC, &packet);
	struct weft_header header = rig_header(&outcome);

	cr_assert_eq(outcome.fate, SENT);
	return weft_get24(header.route_id);
}

static int take_trap(void *trap, void *data, size_t size)
{
	memcpy(trap, data, size);
	return -EAGAIN;
}

bool rig_trap(struct dataplane *rig, struct weft_trap *trap)
{
	struct ring_buffer *ring = ring_buffer__new(rig->fd.traps, take_trap, trap, NULL);
	bool taken;

	cr_assert_not_null(ring);
	taken = ring_buffer__consume(ring) == -EAGAIN;
	ring_buffer__free(ring);
	return taken;
}
