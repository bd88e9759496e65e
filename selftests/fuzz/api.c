// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* A request on the control socket: whatever parses must survive the client's encoding. */
#include <stdlib.h>

#include "api/json.h"
#include "api/request.h"
#include "fuzz/fuzz.h"

static void check_round_trip(const struct api_request *request)
{
	json_t *json = api_request_encode(request);
	char *line = json_dumps(json, JSON_COMPACT);
	struct api_request again;
	struct error err;

	assert(line && !strchr(line, '\n'));
	assert(!api_request_parse(line, strlen(line), &again, &err));
	assert(again.command == request->command && again.apply.size == request->apply.size);
	assert(!memcmp(&again.packet, &request->packet, sizeof(again.packet)));
	assert(!again.apply.size ||
	       !memcmp(again.apply.content, request->apply.content, again.apply.size));
	api_request_clear(&again);
	json_decref(json);
	free(line);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct api_request request;
	struct error err;
	json_t *refusal;

	if (!api_request_parse((const char *)data, size, &request, &err)) {
		check_round_trip(&request);
		api_request_clear(&request);
		return 0;
	}
	/* The refusal may quote the request, and must still fit in JSON. */
	refusal = api_text(err.text);
	assert(json_string_length(refusal));
	json_decref(refusal);
	return 0;
}
