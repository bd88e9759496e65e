// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The PolKA core. */
#include <arpa/inet.h>

#include "base/random.h"
#include "packet/dut.h"
#include "polka/id.h"
#include "support/node_ids.h"

#define PORTS(a, b, c, d) (1 << (a) | 1 << (b) | 1 << (c) | 1 << (d))

static struct dataplane *dut_with_15_links(void)
{
	struct dataplane *dut = dut_open();

	for (uint32_t link = 1; link <= WEFT_POLKA_MAX_LINK; link++)
		bed_link(dut, link, DUT_IFINDEX);
	return dut;
}

static struct outcome cross(struct dataplane *dut, enum hook hook, const struct weft_polka_ids *ids,
			    uint8_t flags)
{
	struct raw_packet frame = craft_ip(&TO_FAR());

	frame = craft_weft(&(struct weft_spec){ .source = NEAR_NODE,
						.destination = FAR_NODE,
						.polka = ids,
						.flags = flags },
			   &frame);
	return dut_receive(dut, hook, &frame);
}

/* A remainder that differed in any bit would name another port, or several, or none. */
Test(polka, the_remainder_equals_that_of_user_space)
{
	struct dataplane *dut = dut_with_15_links();
	struct rng rng = { 1 };

	for (int round = 0; round < 400; round++) {
		uint32_t node_id = polka_node_id(rng_below(&rng, POLKA_NODE_ID_COUNT));
		uint32_t words = 1 + round % WEFT_POLKA_MAX_WORDS, link = 1 + rng_below(&rng, 15);
		struct weft_polka_ids ids = bed_polka(words, 0, 0, rng_next(&rng));
		bool reverse = round / WEFT_POLKA_MAX_WORDS % 2;
		uint8_t *id = ids.ids + (reverse ? 4 * words : 0);
		uint32_t correction = polka_id_decode(id, 4 * words, node_id) ^ 1 << link;

		id[0] ^= correction;
		id[1] ^= correction >> 8;
		polka_table_fill(node_id, dut->polka_table);
		for (each_hook(hook)) {
			struct outcome outcome = cross(dut, hook, &ids,
						       reverse ? WEFT_F_REVERSE : 0);

			cr_assert_eq(outcome.fate, SENT, "round %d", round);
			cr_assert_eq(dut_link(&outcome), link, "round %d", round);
			cr_assert_eq(outcome.in_xdp, hook == HOOK_XDP);
		}
	}
	dataplane_close(dut);
}

#define PACKETS 3000

static void expect_split(struct dataplane *dut, struct weft_polka_ids ids, const double shares[16])
{
	unsigned int packets[16] = { 0 };

	for (uint32_t i = 0; i < PACKETS; i++) {
		struct outcome outcome;

		ids.head.hash = htons(i * 21);
		outcome = cross(dut, i % 2, &ids, 0);
		cr_assert_eq(outcome.fate, SENT);
		packets[dut_link(&outcome)]++;
	}
	for (int link = 0; link < 16; link++)
		cr_expect_float_eq((double)packets[link] / PACKETS, shares[link],
				   shares[link] ? 0.02 : 0, "link %d got %u", link, packets[link]);
}

Test(polka, profiles_split_the_ports_and_a_dead_port_s_share)
{
	struct dataplane *dut = dut_with_15_links();

	expect_split(dut, bed_polka(3, PORTS(1, 2, 15, 15), 4, 1),
		     (double[16]){ [1] = 1. / 3, [2] = 1. / 3, [15] = 1. / 3 });
	expect_split(dut, bed_polka(3, PORTS(1, 2, 4, 5), 11, 2),
		     (double[16]){ [1] = 2. / 6, [2] = 1. / 6, [4] = 2. / 6, [5] = 1. / 6 });
	dut->links[4].flags = 0;
	expect_split(dut, bed_polka(3, PORTS(1, 2, 4, 5), 11, 2),
		     (double[16]){ [1] = 0.5, [2] = 0.25, [5] = 0.25 });
	dataplane_close(dut);
}

/* With this nodeID, a hash that is mixed in from its high bits gives the first link 27%. */
Test(polka, all_hashes_together_split_evenly_at_an_awkward_node_id)
{
	struct weft_polka_ids ids = bed_polka(3, PORTS(1, 2, 3, 4), 0, 1);
	struct dataplane *dut = dut_with_15_links();
	unsigned int packets[16] = { 0 };

	dut->settings->polka_id = 0x1357d;
	for (uint32_t hash = 0; hash <= UINT16_MAX; hash++) {
		struct outcome outcome;

		ids.head.hash = htons(hash);
		outcome = cross(dut, HOOK_XDP, &ids, 0);
		packets[outcome.fate == SENT ? dut_link(&outcome) : 0]++;
	}
	for (int link = 1; link <= 4; link++)
		cr_expect_float_eq(packets[link] / 65536.0, 0.25, 0.01, "link %d got %u", link,
				   packets[link]);
	dataplane_close(dut);
}

Test(polka, a_forged_id_is_dropped_and_counted)
{
	struct weft_polka_ids forged[] = {
		bed_polka(2, 0, 0, 1), /* no port */
		bed_polka(2, 1, 0, 1), /* bit 0 */
		bed_polka(2, PORTS(2, 2, 2, 9), 0, 1), /* a port that is not there */
		bed_polka(2, PORTS(2, 2, 2, 3), 11, 1), /* a profile for four ports */
		bed_polka(2, PORTS(2, 2, 2, 3), 0xffff, 1), /* no such profile */
		bed_polka(2, PORTS(1, 2, 3, 3), 0, 1), /* three branches, two copies */
		bed_polka(2, PORTS(2, 2, 2, 2), 0, 1), /* an ID longer than its option */
	};
	struct dataplane *dut = dut_open();
	uint64_t drops = 0;

	forged[5].head.copies = 2;
	forged[6].head.id_words = 9;
	for (each_hook(hook)) {
		for (size_t i = 0; i < sizeof(forged) / sizeof(*forged); i++) {
			cr_expect_eq(cross(dut, hook, &forged[i], WEFT_KIND_DATA_COPY).fate,
				     DROPPED, "ID %zu", i);
			cr_expect_eq(dut_counter(dut, COUNTER(drops.bad_polka_id)), ++drops);
		}
	}
	dataplane_close(dut);
}
