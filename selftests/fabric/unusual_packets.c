// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Fragments, options, extension headers and marks: matched rightly, and delivered unchanged. */
#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <string.h>
#include <unistd.h>

#include "base/alloc.h"
#include "support/three_ways.h"

#define PORT 7001
#define BYTES(text) (const uint8_t *)(text), sizeof(text) - 1
#define UDP_TO_7001                        \
	"\x13\x88\x1b\x59\x00\x10\x12\x34" \
	"payload!"
#define UDP_TO_7002                        \
	"\x13\x88\x1b\x5a\x00\x10\x12\x34" \
	"payload!"
#define ESP                                \
	"\x00\x00\x01\x00\x00\x00\x00\x01" \
	"enciphered bytes"
/* Each of these takes the number of the header that follows it. */
#define AH(next)                                            \
	next "\x04\x00\x00\x00\x00\x01\x00\x00\x00\x00\x01" \
	     "twelve bytes"
#define PADDED_OPTIONS(next) next "\x00\x01\x04\x00\x00\x00\x00"
#define SPENT_ROUTING(next) next "\x00\xfd\x00\x00\x00\x00\x00"

static const struct unusual {
	const char *description;
	int family;
	uint8_t tos, protocol;
	const uint8_t *body; /* all that follows the fixed header */
	size_t size;
	enum way way;
	uint8_t option_words;
} packets[] = {
	{ "IPv4 options", AF_INET, 0, IPPROTO_UDP, BYTES("\x01\x01\x01\x00" UDP_TO_7001), BY_LYON,
	  1 },
	{ "IPv4 options, other port", AF_INET, 0, IPPROTO_UDP,
	  BYTES("\x01\x01\x01\x00" UDP_TO_7002), BY_DIJON, 1 },
	{ "IPv4 ESP", AF_INET, 0, IPPROTO_ESP, BYTES(ESP), BY_LILLE, 0 },
	{ "IPv4 AH", AF_INET, 0, IPPROTO_AH, BYTES(AH("\x11") UDP_TO_7002), BY_DIJON, 0 },
	{ "IPv4 EF and ECT(0)", AF_INET, 0xba, IPPROTO_UDP, BYTES(UDP_TO_7002), BY_LILLE, 0 },
	{ "IPv4 AF11 and CE", AF_INET, 0x2b, IPPROTO_UDP, BYTES(UDP_TO_7001), BY_LYON, 0 },
	{ "IPv6 hop-by-hop", AF_INET6, 0, IPPROTO_HOPOPTS,
	  BYTES(PADDED_OPTIONS("\x11") UDP_TO_7001), BY_LYON, 0 },
	{ "IPv6 chain", AF_INET6, 0, IPPROTO_DSTOPTS,
	  BYTES(PADDED_OPTIONS("\x2b") SPENT_ROUTING("\x33") AH("\x11") UDP_TO_7001), BY_LYON, 0 },
	{ "IPv6 AH, other port", AF_INET6, 0, IPPROTO_AH, BYTES(AH("\x11") UDP_TO_7002), BY_DIJON,
	  0 },
	{ "IPv6 options and ESP", AF_INET6, 0, IPPROTO_DSTOPTS, BYTES(PADDED_OPTIONS("\x32") ESP),
	  BY_LILLE, 0 },
	{ "IPv6 EF and ECT(1)", AF_INET6, 0xb9, IPPROTO_UDP, BYTES(UDP_TO_7002), BY_LILLE, 0 },
	{ "IPv6 AF11 and CE", AF_INET6, 0x2b, IPPROTO_UDP, BYTES(UDP_TO_7001), BY_LYON, 0 },
};

struct datagram {
	union {
		struct iphdr ipv4;
		struct ip6_hdr ipv6;
		uint8_t bytes[256];
	};
	size_t size;
};

static struct datagram build(struct fabric *f, const struct unusual *packet)
{
	const char *from = fabric_address(f, "paris.host", packet->family);
	const char *to = fabric_address(f, "nice.host", packet->family);
	struct datagram out = { 0 };

	if (packet->family == AF_INET) {
		out.size = sizeof(out.ipv4);
		out.ipv4 = (struct iphdr){ .version = 4,
					   .ihl = 5 + packet->option_words,
					   .tos = packet->tos,
					   .tot_len = htons(out.size + packet->size),
					   .id = htons(1),
					   .ttl = IPDEFTTL,
					   .protocol = packet->protocol,
					   .saddr = inet_addr(from),
					   .daddr = inet_addr(to) };
	} else {
		out.size = sizeof(out.ipv6);
		out.ipv6.ip6_flow = htonl(6 << 28 | packet->tos << 20 | 0x12345);
		out.ipv6.ip6_plen = htons(packet->size);
		out.ipv6.ip6_nxt = packet->protocol;
		out.ipv6.ip6_hlim = IPDEFTTL;
		inet_pton(AF_INET6, from, &out.ipv6.ip6_src);
		inet_pton(AF_INET6, to, &out.ipv6.ip6_dst);
	}
	memcpy(out.bytes + out.size, packet->body, packet->size);
	out.size += packet->size;
	return out;
}

static void send_raw(struct fabric *f, int family, const struct datagram *datagram)
{
	struct sockaddr_in ipv4 = { .sin_family = AF_INET,
				    .sin_addr.s_addr = datagram->ipv4.daddr };
	struct sockaddr_in6 ipv6 = { .sin6_family = AF_INET6, .sin6_addr = datagram->ipv6.ip6_dst };
	int fd = fabric_socket(f, "paris.host", family, SOCK_RAW, IPPROTO_RAW);

	cr_assert_eq(sendto(fd, datagram->bytes, datagram->size, 0,
			    family == AF_INET ? (void *)&ipv4 : (void *)&ipv6, sizeof(ipv6)),
		     (ssize_t)datagram->size);
	close(fd);
}

/* Whether @sent is among the packets waiting on @fd, with only what routers change changed. */
static bool has_arrived(int fd, int family, const struct datagram *sent)
{
	struct datagram got;
	ssize_t size;

	while ((size = recv(fd, got.bytes, sizeof(got.bytes), MSG_DONTWAIT)) > 0) {
		if (family == AF_INET) {
			got.ipv4.ttl = IPDEFTTL;
			got.ipv4.check = 0;
		} else {
			got.ipv6.ip6_hlim = IPDEFTTL;
		}
		if (size == (ssize_t)sent->size && !memcmp(got.bytes, sent->bytes, sent->size))
			return true;
	}
	return false;
}

static void assert_crosses(struct fabric *f, const struct unusual *packet)
{
	int capture = fabric_socket(f, "nice.host", AF_PACKET, SOCK_DGRAM, htons(ETH_P_ALL));
	struct datagram datagram = build(f, packet);
	uint64_t deadline_ns = fabric_deadline_ns(5000);

	fabric_reset_counts(f);
	send_raw(f, packet->family, &datagram);
	while (!has_arrived(capture, packet->family, &datagram))
		cr_assert(fabric_pause(deadline_ns), "%s: lost or changed", packet->description);
	close(capture);
}

static void steer_by_class(struct fabric *f, const char *settings, const char *header)
{
	policies_apply(
		f, "paris",
		"%s\nx-to: &to {to: [10.2.0.0/24, \"fd00:2::/64\"]}\n"
		"policies:\n"
		"- {name: port, match: {<<: *to, port: 7001}, paths: [{via: lyon}], header: %s}\n"
		"- &lille {name: esp, match: {<<: *to, protocol: esp}, paths: [{via: [lille, metz]}], header: %s}\n"
		"- {<<: *lille, name: ef, match: {<<: *to, dscp: ef}}\n"
		"- {name: rest, match: *to, paths: [{via: dijon}], header: %s}\n",
		settings, header, header, header);
	fabric_until(policies_number(f, "paris", "port", "active") &&
		     policies_number(f, "paris", "esp", "active") &&
		     policies_number(f, "paris", "ef", "active") &&
		     policies_number(f, "paris", "rest", "active"));
	for (size_t i = 0; i < ARRAY_SIZE(packets); i++) {
		assert_crosses(f, &packets[i]);
		cr_assert_eq(ways_take_only(f), packets[i].way, "%s", packets[i].description);
	}
}

/* Each datagram goes alone, so that the counts show where its own fragments went. */
static void spread_large_datagrams(struct fabric *f, const char *settings, const char *header)
{
	policies_apply(
		f, "paris",
		"%s\ndefaults: {paths: [{via: [dijon]}]}\n"
		"policies: [{name: p, match: {protocol: udp, port: 7001}, header: %s,\n"
		"  split: packet, choose: round-robin, paths: [{via: lyon}, {via: [lille, metz]}]}]",
		settings, header);
	ways_wait_active(f, "p", 2, .port = PORT);

	for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
		unsigned int datagrams[WAYS] = { 0 };

		/* Over IPv6 the first one only teaches its sender the MTU. */
		fabric_until(fabric_udp(f, "paris.host", "nice.host", .port = PORT, .size = 4096,
					.ipv6 = ipv6, .count = 1)
				     .received);
		for (int i = 0; i < 4; i++) {
			fabric_reset_counts(f);
			cr_assert(fabric_udp(f, "paris.host", "nice.host", .port = PORT,
					     .size = 4096, .ipv6 = ipv6, .count = 1)
					  .received);
			datagrams[ways_take_only(f)]++;
		}
		cr_assert(datagrams[BY_LYON] == 2 && datagrams[BY_LILLE] == 2);
	}
}

Test(unusual_packets, options_extension_headers_and_marks_are_matched_and_kept)
{
	struct fabric *f = fabric_up(THREE_WAYS);

	steer_by_class(f, "", "label");
	steer_by_class(f, "", "polka");

	policies_apply(f, "paris", "policies: [{name: plain, header: none}]");
	ways_wait_active(f, "plain", 3, .port = PORT);
	for (size_t i = 0; i < ARRAY_SIZE(packets); i++)
		assert_crosses(f, &packets[i]);
	fabric_down(f);
}

Test(unusual_packets, the_fragments_of_a_datagram_take_one_path_of_its_policy)
{
	struct fabric *f = fabric_up(THREE_WAYS);

	spread_large_datagrams(f, "", "label");
	spread_large_datagrams(f, "", "polka");
	fabric_down(f);
}

Test(unusual_packets, the_same_holds_in_xdp_from_an_access_port)
{
	struct fabric *f = fabric_up(THREE_WAYS, .hook = "xdp");

	policies_apply(f, "nice", "access: [lan]");
	steer_by_class(f, "access: [lan]", "label");
	spread_large_datagrams(f, "access: [lan]", "label");
	fabric_down(f);
}
