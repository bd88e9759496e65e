/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The one message that a service manager waits for (sd_notify(3)). */
#ifndef WEFT_API_NOTIFY_H
#define WEFT_API_NOTIFY_H

/* Says that the daemon is ready, if $NOTIFY_SOCKET names someone to tell. */
void api_notify_ready(void);

#endif
