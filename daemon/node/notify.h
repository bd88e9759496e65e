/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Readiness for systemd, by the datagram protocol of sd_notify(3). */
#ifndef WEFT_NODE_NOTIFY_H
#define WEFT_NODE_NOTIFY_H

/* These do nothing unless $NOTIFY_SOCKET is set. */
void notify_ready(void);
void notify_reloading(void);
void notify_stopping(void);

#endif
