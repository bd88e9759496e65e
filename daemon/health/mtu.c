// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "health/mtu.h"

#define AGREEING_ROUNDS 5
#define BLANK_ROUNDS 3
#define RECHECK_NS (4 * NS_PER_S)
#define QUEUED_SPAN_NS NS_PER_S
#define POLL_NS (10 * NS_PER_MS)

/* A recheck is a search that has all but ended on the present result. */
static void rest(struct mtu_search *search, uint64_t until_ns)
{
	search->low = search->mtu;
	search->high = search->mtu ?: search->ceiling;
	search->agreeing = 0;
	search->blanks = 0;
	search->due_ns = until_ns;
}

void mtu_search_init(struct mtu_search *search, uint16_t ceiling, uint16_t known)
{
	*search = (struct mtu_search){ .ceiling = ceiling, .mtu = MIN(known, ceiling) };
	rest(search, 0);
}

static void add_size(struct mtu_search *search, unsigned int size)
{
	if (size <= search->ceiling &&
	    (!search->size_count || size > search->sizes[search->size_count - 1]))
		search->sizes[search->size_count++] = size;
}

static void plan_round(struct mtu_search *search)
{
	const unsigned int steps = MTU_ROUND_PROBES - 3;
	unsigned int low = search->low ?: MIN(MTU_SEARCH_FLOOR, search->high);

	for (unsigned int i = 0; i <= steps; i++)
		add_size(search, low + (search->high - low) * i / steps);
	/* If loss has misled the search, one of these two shows it. */
	add_size(search, search->high + 1);
	add_size(search, search->ceiling);
}

static uint16_t size_after(const struct mtu_search *search, uint16_t size)
{
	size_t i = 0;

	while (search->sizes[i] <= size)
		i++;
	return search->sizes[i];
}

static void end_blank_round(struct mtu_search *search, uint64_t now_ns)
{
	if (++search->blanks < BLANK_ROUNDS)
		return;
	if (!search->low) {
		rest(search, now_ns + RECHECK_NS);
		return;
	}
	search->low = 0;
	search->high = search->ceiling;
	search->agreeing = 0;
	search->blanks = 0;
}

static void end_round(struct mtu_search *search, uint16_t echoed, uint64_t now_ns)
{
	search->due_ns = now_ns;
	if (!echoed || echoed < search->low || echoed > search->ceiling) {
		end_blank_round(search, now_ns);
		return;
	}

	search->blanks = 0;
	search->agreeing = echoed == search->low ? search->agreeing + 1 : 0;
	search->low = echoed;
	search->high = echoed == search->ceiling ? echoed : size_after(search, echoed) - 1;
	if (search->low < search->high) {
		search->agreeing = 0;
		return;
	}

	/* Only a lower result needs the rounds that agree: an echo proves a higher one. */
	if (echoed >= search->mtu || search->agreeing >= AGREEING_ROUNDS) {
		bool settled = echoed == search->ceiling || search->agreeing;

		search->mtu = echoed;
		if (settled)
			rest(search, now_ns + RECHECK_NS);
	}
}

/* A full queue drops long packets first, which would look like a smaller MTU. */
static bool can_be_trusted(const struct mtu_search *search, const struct health_watch *watch)
{
	if (!search->mtu)
		return watch->window.streak > 0;
	return watch->verdict == HEALTH_GOOD && !watch->window.misses &&
	       !probe_window_queued(&watch->window, QUEUED_SPAN_NS);
}

size_t mtu_search_step(struct mtu_search *search, struct weft_echo_log *log,
		       const struct health_watch *watch, uint64_t now_ns)
{
	if (search->size_count) {
		uint16_t echoed = __atomic_load_n(&log->size, __ATOMIC_RELAXED);

		if (echoed != search->ceiling && now_ns < search->due_ns)
			return 0;
		end_round(search, echoed, now_ns);
		search->size_count = 0;
	}
	if (now_ns < search->due_ns || !can_be_trusted(search, watch))
		return 0;

	__atomic_store_n(&log->size, 0, __ATOMIC_RELAXED);
	plan_round(search);
	search->due_ns = now_ns + probe_window_timeout_ns(&watch->window);
	return search->size_count;
}

uint64_t mtu_search_due_ns(const struct mtu_search *search, uint64_t now_ns)
{
	bool searching = !search->mtu || search->low != search->mtu;

	return search->size_count && searching ? health_align_ns(now_ns, POLL_NS) : UINT64_MAX;
}
