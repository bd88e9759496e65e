/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The PolKA core: ports and weights are remainders of the IDs in the packet. */
#ifndef WEFT_BPF_POLKA_H
#define WEFT_BPF_POLKA_H

#include "link/transmit.h"
#include "packet/flow.h"

/* What the option tells this node. */
struct polka_step {
	__u32 ports; /* bit n is link n */
	__u32 profile;
	__u16 hash;
	__u8 copies;
};

/* Division is linear over GF(2), so the remainders of an ID's bytes just add up. */
static __always_inline int polka_divide(struct packet packet, __u32 offset, __u32 words)
{
	const struct weft_polka_table *table = lookup(polka_table, 0);
	const __u8 *id = packet_at(packet, offset, 4), *end = packet_end(packet);
	__u32 remainder = 0;

	if (!table || !id)
		return -1;
	for (__u64 i = 0; i < WEFT_POLKA_MAX_BYTES && i < 4 * words; i += 4) {
		if (id + i + 4 > end)
			return -1;
		remainder ^= table->remainder[i][id[i]] ^ table->remainder[i + 1][id[i + 1]] ^
			     table->remainder[i + 2][id[i + 2]] ^
			     table->remainder[i + 3][id[i + 3]];
	}
	return remainder;
}

__stage int polka_divide_xdp(struct xdp_md *xdp, __u32 offset, __u32 words)
{
	return polka_divide(XDP_PACKET(xdp), offset, words);
}

__stage int polka_divide_tc(struct __sk_buff *skb, __u32 offset, __u32 words)
{
	return polka_divide(TC_PACKET(skb), offset, words);
}

/* Negative if the packet ends inside the ID. */
static __always_inline int polka_remainder(struct packet packet, __u32 offset, __u32 words)
{
	return packet.xdp ? polka_divide_xdp(packet.context, offset, words) :
			    polka_divide_tc(packet.context, offset, words);
}

static __always_inline bool is_one_port(__u32 ports)
{
	return !(ports & (ports - 1));
}

/* The position of the only bit of 16, by a de Bruijn sequence and a table packed in a word. */
static __always_inline __u32 only_port(__u32 ports)
{
	return 0xcd7ea84fb6935210 >> 4 * (ports * 0x09af >> 12 & 15) & 15;
}

/* Returns false for IDs that no edge would have made for this node. */
static __always_inline bool polka_decode(struct packet packet, const struct frame *frame,
					 bool reverse, struct polka_step *step,
					 const struct weft_settings *config)
{
	__u32 offset = frame->offset + sizeof(struct weft_header), words, size;
	const struct weft_polka_option *option;
	bool has_second;
	int remainder;

	packet_pull(packet, frame_payload_offset(frame));
	option = packet_at(packet, offset, sizeof(*option));
	if (!option || option->option.type != WEFT_OPTION_POLKA)
		return false;
	words = option->id_words;
	size = sizeof(option->option) + 4 * option->option.words;
	has_second = size >= sizeof(*option) + 8 * words;
	if (words > WEFT_POLKA_MAX_WORDS || size < sizeof(*option) + 4 * words ||
	    sizeof(struct weft_header) + size > frame->header_size || (reverse && !has_second))
		return false;
	step->hash = bpf_ntohs(option->hash);
	step->copies = option->copies;
	offset += sizeof(*option);

	remainder = polka_remainder(packet, reverse ? offset + 4 * words : offset, words);
	if (remainder <= 0 || remainder & ~config->polka_links)
		return false;
	step->ports = remainder;
	if (is_one_port(step->ports) || !has_second || step->copies)
		return true;

	remainder = polka_remainder(packet, offset + 4 * words, words);
	step->profile = remainder;
	return remainder >= 0;
}

static __always_inline __u32 port_count(__u32 ports)
{
	ports -= ports >> 1 & 0x5555;
	ports = (ports & 0x3333) + (ports >> 2 & 0x3333);
	ports = (ports + (ports >> 4)) & 0x0f0f;
	return (ports + (ports >> 8)) & 0x1f;
}

#define POLKA_BAD_PROFILE (-1)

/* The link under @ticket when the ports are laid end to end, each as long as its weight. */
__stage int polka_draw(const struct weft_profile *profile, __u32 ports, __u32 usable, __u32 ticket)
{
	__u8 weights[WEFT_POLKA_MAX_LINK + 1] = {};
	__u32 total = 0;

	if (!profile)
		return 0;
	for (__u32 link = 1; link <= WEFT_POLKA_MAX_LINK && usable >> link; link++) {
		__u64 rank = port_count(ports & ((1 << link) - 1));

		barrier_var(rank);
		if (rank >= WEFT_POLKA_MAX_LINK)
			return 0;
		/* Profile 0 lists one weight, of 1, and stands for an even split. */
		weights[link] = (usable >> link & 1) *
				(profile->weights[rank] | (profile->ports == 1));
		total += weights[link];
	}
	ticket = (__u64)ticket * total >> 32;
	for (__u32 link = 1; link <= WEFT_POLKA_MAX_LINK; link++) {
		if (ticket < weights[link])
			return link;
		ticket -= weights[link];
	}
	return 0;
}

__stage int polka_live_ports(__u32 ports)
{
	__u32 live = 0;

	for (__u32 link = 1; link <= WEFT_POLKA_MAX_LINK; link++)
		live |= link_up_bit(link) << link;
	return ports & live;
}

/* A dead port's share is drawn again, so that the flows on the live ones stay put. */
static __always_inline int polka_pick(const struct polka_step *step,
				      const struct weft_settings *config)
{
	const struct weft_profile *profile;
	__u64 ticket;
	__u32 link;

	if (likely(is_one_port(step->ports)))
		return only_port(step->ports);
	profile = lookup(weight_profiles, step->profile);
	if (!profile || (step->profile && profile->ports != port_count(step->ports)))
		return POLKA_BAD_PROFILE;

	/*
	 * Each node mixes in its own ID, or all would make the same choice.  A product carries
	 * bits only upward, so the hash goes in lowest; from higher up, some IDs skew the shares.
	 */
	ticket = hash_mix(hash_mix((__u64)config->polka_id << 16, step->hash), 0);
	link = polka_draw(profile, step->ports, step->ports, ticket >> 32);
	if (likely(live_link(link)))
		return link;
	return polka_draw(profile, step->ports, polka_live_ports(step->ports),
			  hash_mix(ticket, 0) >> 32);
}

/*
 * M-PolKA.  The branches share out the packet's budget of copies, so whatever
 * the ID says, one packet never becomes more than WEFT_POLKA_MAX_COPIES.
 */
__stage int polka_clone(struct __sk_buff *skb, __u32 offset, __u32 ports, __u32 copies)
{
	const struct weft_settings *config = lookup(settings, 0);
	__u8 share = min(copies, WEFT_POLKA_MAX_COPIES) / port_count(ports);

	if (!config || !share ||
	    !packet_write(TC_PACKET(skb), offset + offsetof(struct weft_polka_option, copies),
			  &share, sizeof(share)))
		return packet_drop(TC_PACKET(skb), bad_polka_id);
	ports = polka_live_ports(ports);
	if (!ports)
		return packet_drop(TC_PACKET(skb), link_down);
	for (__u32 link = 1; link <= WEFT_POLKA_MAX_LINK; link++)
		if (ports >> link & 1)
			send_copy(skb, link, config);
	count(forwarded);
	return packet_consume(TC_PACKET(skb));
}

#endif
