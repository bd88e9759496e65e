// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "discovery/stream.h"

#include <sys/param.h>

#include "base/clock.h"

#define MIN_TIMEOUT_NS (40 * NS_PER_MS)
#define MAX_TIMEOUT_NS (30 * NS_PER_S)
#define MAX_ROUND_TRIP_NS NS_PER_S
#define MAX_TIMEOUTS 10
/* After this many, the other daemon is taken to be stopped, and gets one segment at a time. */
#define STALLED_TIMEOUTS 2

static void segment_clear(struct stream_segment *segment)
{
	free(segment->data);
	*segment = (struct stream_segment){ 0 };
}

void discovery_stream_reset(struct discovery_stream *stream)
{
	for (size_t i = 0; i < STREAM_MAX_WINDOW; i++) {
		free(stream->sent[i].data);
		free(stream->early[i].data);
	}
	free(stream->output.data);
	free(stream->input.data);
	*stream = (struct discovery_stream){ 0 };
}

/* Never 0, which stands for no stamp. */
static uint32_t stamp_of(uint64_t now_ns)
{
	return (uint32_t)(now_ns / NS_PER_US) | 1;
}

static void measure(struct discovery_stream *stream, uint64_t now_ns, uint32_t stamp)
{
	const uint64_t sample_ns = MIN((stamp_of(now_ns) - stamp) * NS_PER_US, MAX_ROUND_TRIP_NS);

	/* Quick to rise: a busy neighbour must not be sent everything twice. */
	if (sample_ns > stream->round_trip_ns)
		stream->round_trip_ns = sample_ns;
	else
		stream->round_trip_ns -= (stream->round_trip_ns - sample_ns) / 4;
}

static void acknowledge(struct discovery_stream *stream, uint32_t expected, unsigned int early)
{
	if (expected - stream->oldest > stream->next - stream->oldest)
		return;
	for (; stream->oldest != expected; stream->oldest++)
		segment_clear(&stream->sent[stream->oldest % STREAM_MAX_WINDOW]);
	for (uint32_t i = 1; i < stream->next - expected; i++)
		if (early >> i & 1)
			segment_clear(&stream->sent[(expected + i) % STREAM_MAX_WINDOW]);
}

static void accept_segment(struct discovery_stream *stream, uint32_t number,
			   const struct bytes_reader *data)
{
	struct stream_segment *slot = &stream->early[number % STREAM_MAX_WINDOW];

	if (number - stream->expected >= STREAM_MAX_WINDOW || slot->data)
		return;
	slot->data = xmemdup(data->next, data->left);
	slot->size = data->left;

	while ((slot = &stream->early[stream->expected % STREAM_MAX_WINDOW])->data) {
		bytes_append(&stream->input, slot->data, slot->size);
		segment_clear(slot);
		stream->expected++;
	}
}

bool discovery_stream_receive(struct discovery_stream *stream, uint64_t now_ns,
			      struct bytes_reader *body)
{
	const uint32_t expected = bytes_get(body, 4);
	const unsigned int early = bytes_get(body, 2);
	const unsigned int window = bytes_get(body, 1);
	const uint32_t echoed_stamp = bytes_get(body, 4);
	const uint32_t stamp = bytes_get(body, 4);
	const uint32_t number = bytes_get(body, 4);

	if (body->overrun)
		return false;
	stream->window = MIN(window, STREAM_MAX_WINDOW);
	if (echoed_stamp) {
		measure(stream, now_ns, echoed_stamp);
		discovery_stream_wake(stream);
	}
	acknowledge(stream, expected, early);
	if (body->left) {
		accept_segment(stream, number, body);
		stream->owes_ack = true;
		stream->stamp = stamp;
	}
	return true;
}

static size_t segment_size(const struct discovery_stream *stream)
{
	return STREAM_MAX_SEGMENT - stream->narrowing;
}

bool discovery_stream_jammed(const struct discovery_stream *stream)
{
	for (size_t i = 0; i < STREAM_MAX_WINDOW; i++)
		if (stream->sent[i].size > segment_size(stream))
			return true;
	return false;
}

static bool window_open(const struct discovery_stream *stream)
{
	return stream->next - stream->oldest < MAX(stream->window, 1U);
}

bool discovery_stream_hungry(const struct discovery_stream *stream)
{
	return window_open(stream) &&
	       stream->output.size - stream->output_sent < segment_size(stream);
}

void discovery_stream_wake(struct discovery_stream *stream)
{
	stream->timeouts = 0;
}

/* Finds the segment that is next to be sent again, and returns when. */
static uint64_t next_retransmission(const struct discovery_stream *stream, uint32_t *number)
{
	const uint64_t timeout_ns = (2 * stream->round_trip_ns + MIN_TIMEOUT_NS)
				    << stream->timeouts;
	uint64_t sent_ns = UINT64_MAX;

	for (uint32_t i = stream->oldest; i != stream->next; i++) {
		const struct stream_segment *segment = &stream->sent[i % STREAM_MAX_WINDOW];

		if (segment->data && segment->sent_ns < sent_ns) {
			sent_ns = segment->sent_ns;
			*number = i;
		}
	}
	if (sent_ns == UINT64_MAX)
		return UINT64_MAX;
	if (stream->timeouts >= STALLED_TIMEOUTS)
		sent_ns = stream->timeout_at_ns;
	return sent_ns + MIN(timeout_ns, MAX_TIMEOUT_NS);
}

uint64_t discovery_stream_deadline(const struct discovery_stream *stream)
{
	uint32_t number;

	return next_retransmission(stream, &number);
}

static void put_message(struct discovery_stream *stream, uint64_t now_ns, unsigned int window,
			uint32_t number, struct bytes *body)
{
	unsigned int early = 0;

	for (uint32_t i = 1; i < STREAM_MAX_WINDOW; i++)
		if (stream->early[(stream->expected + i) % STREAM_MAX_WINDOW].data)
			early |= 1U << i;
	bytes_put(body, 4, stream->expected);
	bytes_put(body, 2, early);
	bytes_put(body, 1, window);
	bytes_put(body, 4, stream->owes_ack ? stream->stamp : 0);
	bytes_put(body, 4, stamp_of(now_ns));
	bytes_put(body, 4, number);
	stream->owes_ack = false;

	if (number != stream->next) {
		struct stream_segment *segment = &stream->sent[number % STREAM_MAX_WINDOW];

		segment->sent_ns = now_ns;
		bytes_append(body, segment->data, segment->size);
	}
}

static uint32_t cut_segment(struct discovery_stream *stream)
{
	struct stream_segment *segment = &stream->sent[stream->next % STREAM_MAX_WINDOW];
	struct bytes *output = &stream->output;
	size_t left = output->size - stream->output_sent;

	segment->size = MIN(left, segment_size(stream));
	segment->data = xmemdup(output->data + stream->output_sent, segment->size);
	stream->output_sent += segment->size;
	left -= segment->size;

	if (left < segment_size(stream)) {
		struct bytes rest = { 0 };

		bytes_append(&rest, output->data + stream->output_sent, left);
		free(output->data);
		*output = rest;
		stream->output_sent = 0;
	}
	return stream->next++;
}

enum stream_message discovery_stream_poll(struct discovery_stream *stream, uint64_t now_ns,
					  unsigned int window, struct bytes *body)
{
	uint32_t number = stream->next;

	if (next_retransmission(stream, &number) <= now_ns) {
		stream->timeouts = MIN(stream->timeouts + 1, MAX_TIMEOUTS);
		stream->timeout_at_ns = now_ns;
		put_message(stream, now_ns, window, number, body);
		return STREAM_RETRANSMISSION;
	}
	if (stream->output.size && window_open(stream))
		put_message(stream, now_ns, window, cut_segment(stream), body);
	else if (stream->owes_ack)
		put_message(stream, now_ns, window, stream->next, body);
	else
		return STREAM_NOTHING;
	return STREAM_MESSAGE;
}
