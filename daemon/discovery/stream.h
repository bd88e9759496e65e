/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A reliable byte stream in each direction, over messages that may be lost or
 * reordered.  Its window paces the sender, and it is silent when idle.
 * All zeroes is a new stream.
 */
#ifndef WEFT_DISCOVERY_STREAM_H
#define WEFT_DISCOVERY_STREAM_H

#include "discovery/envelope.h"

#define STREAM_MAX_WINDOW 16
#define STREAM_HEADER_SIZE 19
#define STREAM_MAX_SEGMENT (ENVELOPE_MAX_BODY - STREAM_HEADER_SIZE)

struct stream_segment {
	uint8_t *data; /* NULL in a free slot */
	size_t size;
	uint64_t sent_ns;
};

struct discovery_stream {
	/* The owner appends to `output`, and takes from `input`. */
	struct bytes output;
	struct bytes input;
	size_t narrowing; /* the owner's: bytes by which segments stay below the largest */

	size_t output_sent;
	struct stream_segment sent[STREAM_MAX_WINDOW]; /* by number, until acknowledged */
	uint32_t oldest;
	uint32_t next;
	unsigned int window; /* the other end's */
	uint64_t round_trip_ns;
	unsigned int timeouts; /* since the other end was last heard */
	uint64_t timeout_at_ns; /* the newest of those */

	struct stream_segment early[STREAM_MAX_WINDOW];
	uint32_t expected;
	bool owes_ack;
	uint32_t stamp; /* to go back with the acknowledgement */
};

enum stream_message { STREAM_NOTHING, STREAM_MESSAGE, STREAM_RETRANSMISSION };

void discovery_stream_reset(struct discovery_stream *stream);
/* Returns false if @body is malformed. */
bool discovery_stream_receive(struct discovery_stream *stream, uint64_t now_ns,
			      struct bytes_reader *body);
/* Whether a segment is under way that is too large for `narrowing`.  It cannot be cut again. */
bool discovery_stream_jammed(const struct discovery_stream *stream);
/* Whether more `output` could be sent now. */
bool discovery_stream_hungry(const struct discovery_stream *stream);
/* Writes the next message that is due, if any, which offers the other end @window. */
enum stream_message discovery_stream_poll(struct discovery_stream *stream, uint64_t now_ns,
					  unsigned int window, struct bytes *body);
/* The other end is there, so stop backing off. */
void discovery_stream_wake(struct discovery_stream *stream);
uint64_t discovery_stream_deadline(const struct discovery_stream *stream);

#endif
