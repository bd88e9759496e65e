/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A real etcd cluster in a place of its own, "etcd", which each node reaches by
 * its interface `mgmt` and not through the fabric.
 */
#ifndef WEFT_SUPPORT_ETCD_CLUSTER_H
#define WEFT_SUPPORT_ETCD_CLUSTER_H

#include "support/fabric.h"

#define CLUSTER_MAX_MEMBERS 3

struct cluster {
	struct fabric *fabric;
	unsigned int size;
	bool tls; /* and client certificates: ca.crt, client.crt and client.key, by fabric_file() */
	pid_t members[CLUSTER_MAX_MEMBERS];
	char urls[CLUSTER_MAX_MEMBERS][32];
	char settings[1024]; /* the line `fleet: …` for a node's file */
};

/* Skips the test, aloud, if there is no etcd.  Call it before fabric_up(). */
void cluster_need_etcd(void);
/* Starts the members, which end with the fabric.  Each letter of @nodes is a node's name. */
struct cluster cluster_up(struct fabric *f, const char *nodes, unsigned int size, bool tls);
void cluster_start(struct cluster *cluster, unsigned int member);
void cluster_kill(struct cluster *cluster, unsigned int member);
/* Makes NAME.crt and NAME.key, signed by @issuer, or by itself if that is NULL. */
void cluster_certify(struct fabric *f, const char *name, const char *issuer);

/* These are for a cluster without TLS. */
unsigned int cluster_leader(const struct cluster *cluster);
/* Takes @request, and returns a new reference. */
json_t *cluster_ask(const struct cluster *cluster, const char *method, json_t *request);

#endif
