/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The fabric that the files in configs/ describe, and helpers for tests of policies.
 *
 *                 +-------- lyon --------+
 *  10.1.0.0/24  paris -- lille -- metz -- nice  10.2.0.0/24
 *                 +-------- dijon -------+
 */
#ifndef WEFT_SUPPORT_THREE_WAYS_H
#define WEFT_SUPPORT_THREE_WAYS_H

#include "support/fabric.h"

#define THREE_WAYS                                                 \
	"nodes: [paris, nice, lyon, lille, metz, dijon]\n"         \
	"hosts: [paris, nice]\n"                                   \
	"links: [[paris, lyon], [paris, lille], [paris, dijon],\n" \
	"        [lyon, nice], [lille, metz], [metz, nice], [dijon, nice]]\n"

/* Also the numbers of paris's links. */
enum way { BY_LYON, BY_LILLE, BY_DIJON, WAYS };

struct way_counts {
	unsigned int by[WAYS];
};

/* The data packets that have gone each way since the last call, which it resets. */
struct way_counts ways_take_counts(struct fabric *f);
/* The one way that those packets went. */
enum way ways_take_only(struct fabric *f);

/* Sends a stream with a count from paris's host to nice's, and counts only that. */
#define ways_send(f, ...) ways_send_stream(f, &(struct stream_options){ __VA_ARGS__ })
struct way_counts ways_send_stream(struct fabric *f, const struct stream_options *options);

#define ways_assert(counts, lyon, lille, dijon)                                                  \
	do {                                                                                     \
		const struct way_counts got_ = (counts);                                         \
                                                                                                 \
		cr_assert(got_.by[BY_LYON] == (lyon) && got_.by[BY_LILLE] == (lille) &&          \
				  got_.by[BY_DIJON] == (dijon),                                  \
			  "the ways carried %u, %u and %u", got_.by[BY_LYON], got_.by[BY_LILLE], \
			  got_.by[BY_DIJON]);                                                    \
	} while (0)

/* fabric_apply(), which must succeed. */
void policies_apply(struct fabric *f, const char *node, const char *format, ...) FABRIC_PRINTF(3);
/* What @path leads to within a policy's entry in `show policies`, or NULL. */
json_t *policies_show(struct fabric *f, const char *node, const char *policy, const char *path);
/* The same for a number or a text about its first destination: 0 or "" if there is none. */
json_int_t policies_number(struct fabric *f, const char *node, const char *policy, const char *key);
const char *policies_reason(struct fabric *f, const char *node, const char *policy);

/* Sends such datagrams from paris's host to nice's, until @policy has @count active routes. */
#define ways_wait_active(f, policy, count, ...) \
	ways_wait_for(f, policy, count, (struct stream_options){ __VA_ARGS__ })
void ways_wait_for(struct fabric *f, const char *policy, unsigned int count,
		   struct stream_options options);

#endif
