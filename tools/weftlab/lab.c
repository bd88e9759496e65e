// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "weftlab/lab.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/alloc.h"
#include "weftlab/daemon.h"
#include "weftlab/link.h"
#include "weftlab/netns.h"
#include "weftlab/site.h"
#include "weftlab/sweep.h"

#define MAX_NAME 24 /* keeps a socket's path within sun_path */

const char *lab_address(uint32_t node, uint32_t member, int family, char text[ADDRESS_TEXT_SIZE])
{
	uint32_t number = node + 1;

	if (family == AF_INET)
		snprintf(text, ADDRESS_TEXT_SIZE, "10.%u.%u.%u", number % 256, number / 256,
			 member);
	else if (member)
		snprintf(text, ADDRESS_TEXT_SIZE, "fd00:%u::%u", number, member);
	else
		snprintf(text, ADDRESS_TEXT_SIZE, "fd00:%u::", number);
	return text;
}

const char *lab_prefix(uint32_t node, int family, char text[ADDRESS_TEXT_SIZE])
{
	size_t length = strlen(lab_address(node, 0, family, text));

	snprintf(text + length, ADDRESS_TEXT_SIZE - length, "/%d", family == AF_INET ? 24 : 64);
	return text;
}

struct lab_place *lab_place(const struct lab *lab, const char *name, struct error *err)
{
	int node;

	for (size_t i = 0; i < lab->place_count; i++)
		if (!strcmp(lab->places[i]->name, name))
			return lab->places[i];
	node = topofile_find(lab->topo, name, err);
	if (node >= 0)
		return lab->places[node];
	error_set(err, "lab %s has no node or host \"%s\"", lab->options.name, name);
	return NULL;
}

struct lab_place *lab_endpoint(const struct lab *lab, uint32_t node)
{
	for (size_t i = 0; i < lab->place_count; i++)
		if (lab->places[i]->role == LAB_HOST && lab->places[i]->node == node)
			return lab->places[i];
	return lab->places[node];
}

bool lab_uses_xdp(const struct lab *lab)
{
	for (size_t i = 0; i < lab->topo->link_count; i++)
		if (lab->topo->links[i].hook == HOOK_XDP)
			return true;
	return false;
}

static bool is_plain(char c)
{
	return isascii(c) && (isalnum(c) || c == '-' || c == '_');
}

bool lab_name_is_plain(const char *name)
{
	size_t length = 0;

	while (is_plain(name[length]))
		length++;
	return length && !name[length];
}

struct lab_place *lab_describe_place(struct lab *lab, const char *name)
{
	struct lab_place *place = xcalloc(1, sizeof(*place));

	*array_push(lab->places, lab->place_count) = place;
	place->name = xstrdup(name);
	place->tag = xasprintf("%zu.%.*s", lab->place_count, MAX_NAME, name);
	for (char *c = place->tag; *c; c++)
		if (!is_plain(*c) && *c != '.')
			*c = '_';
	place->netns = xasprintf("%s.%s", lab->id, place->tag);
	place->fd = -1;
	place->role = LAB_OTHER;
	return place;
}

struct lab_place *lab_add_place(struct lab *lab, const char *name, struct error *err)
{
	struct lab_place *place = lab_describe_place(lab, name);

	return netns_create_all(lab, err) ? NULL : place;
}

static struct lab_place *describe_member(struct lab *lab, const char *name, uint32_t node,
					 uint32_t member)
{
	struct lab_place *place = lab_describe_place(lab, name);

	place->role = member == 1 ? LAB_NODE : LAB_HOST;
	place->node = node;
	place->member = member;
	lab_address(node, member, AF_INET, place->address);
	lab_address(node, member, AF_INET6, place->address6);
	return place;
}

static void describe_node(struct lab *lab, uint32_t node)
{
	struct lab_place *place = describe_member(lab, lab->topo->nodes[node].name, node, 1);

	place->config_path = xasprintf("%s/%s.yaml", lab->dir, place->tag);
	place->socket_path = xasprintf("%s/%s.sock", lab->dir, place->tag);
	place->log_path = xasprintf("%s/%s.log", lab->dir, place->tag);
	place->pin_dir = xasprintf("%s/bpf/node%u", lab->dir, node + 1);
}

static void describe_hosts(struct lab *lab, uint32_t index)
{
	const struct topofile_node *node = &lab->topo->nodes[index];

	for (uint32_t host = 1; host <= node->hosts; host++) {
		char *name = host == 1 ? xasprintf("%s.host", node->name) :
					 xasprintf("%s.host%u", node->name, host);

		describe_member(lab, name, index, host + 1);
		free(name);
	}
}

static char *own_directory(void)
{
	char *path = realpath("/proc/self/exe", NULL);

	if (!path)
		return xstrdup("/usr/sbin");
	*strrchr(path, '/') = '\0';
	return path;
}

struct lab *lab_describe(const char *id, struct topofile *topo, const struct lab_options *options)
{
	struct lab *lab = xcalloc(1, sizeof(*lab));

	lab->id = xstrdup(id);
	lab->dir = xasprintf(LAB_RUN_DIR "/%s", id);
	lab->program_dir = options->program_dir ? xstrdup(options->program_dir) : own_directory();
	lab->options = *options;
	lab->options.name = xstrdup(options->name);
	lab->options.settings = xstrdup(options->settings ?: "");
	lab->options.program_dir = lab->program_dir;
	lab->topo = topo;
	lab->home_fd = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);

	for (size_t i = 0; i < topo->link_count; i++)
		if (topo->links[i].hook == HOOK_AUTO)
			topo->links[i].hook = options->hook;
	for (uint32_t node = 0; node < topo->node_count; node++)
		describe_node(lab, node);
	for (uint32_t node = 0; node < topo->node_count; node++)
		describe_hosts(lab, node);
	link_describe_wires(lab);
	return lab;
}

static void free_place(struct lab_place *place)
{
	if (place->fd >= 0)
		close(place->fd);
	free(place->name);
	free(place->tag);
	free(place->netns);
	free(place->config_path);
	free(place->socket_path);
	free(place->log_path);
	free(place->pin_dir);
	free(place);
}

void lab_free(struct lab *lab)
{
	sweep_dismiss_janitor(lab);
	link_free_wires(lab);
	for (size_t i = 0; i < lab->place_count; i++)
		free_place(lab->places[i]);
	free(lab->places);
	close(lab->home_fd);
	topofile_free(lab->topo);
	free((char *)lab->options.name);
	free((char *)lab->options.settings);
	free(lab->program_dir);
	free(lab->dir);
	free(lab->id);
	free(lab);
}

int lab_destroy(struct lab *lab, struct error *err)
{
	int rc = sweep_lab(lab->id, err);

	lab_free(lab);
	return rc;
}

static int check_request(const struct topofile *topo, const char *name, struct error *err)
{
	if (!lab_name_is_plain(name) || strlen(name) > MAX_NAME)
		return error_set(err, "a lab's name is 1 to %d letters, digits, '-' and '_'",
				 MAX_NAME);
	if (topo->node_count > LAB_MAX_NODES)
		return error_set(err, "the topology has %zu nodes, and a lab holds at most %d",
				 topo->node_count, LAB_MAX_NODES);
	for (size_t i = 0; i < topo->node_count; i++)
		if (topo->nodes[i].hosts > LAB_MAX_HOSTS)
			return error_set(err,
					 "node %s has %u hosts, and a lab allows it at most %d",
					 topo->nodes[i].name, topo->nodes[i].hosts, LAB_MAX_HOSTS);
	if (geteuid())
		return error_set(err, "making network namespaces takes root: run this with sudo");
	return 0;
}

/* One process may hold several labs of one name, and a lab may outlive its PID. */
static void pick_id(const char *name, char *path, size_t size)
{
	int length = snprintf(path, size, LAB_RUN_DIR "/" LAB_ID_PREFIX "%s-%d", name, getpid());

	for (unsigned int n = 2; !access(path, F_OK); n++)
		snprintf(path + length, size - length, "_%u", n);
}

static int make_directory(const struct lab *lab, struct error *err)
{
	char bpffs[PATH_MAX];

	snprintf(bpffs, sizeof(bpffs), "%s/bpf", lab->dir);
	if (mkdir(lab->dir, 0755) || mkdir(bpffs, 0700))
		return error_errno(err, errno, "cannot make %s", bpffs);
	if (mount("bpf", bpffs, "bpf", 0, "mode=700"))
		return error_errno(err, errno, "cannot mount a BPF file system on %s", bpffs);
	return 0;
}

/* Every place takes a descriptor, and so does every connection of a workload. */
static void allow_many_files(void)
{
	struct rlimit files;

	if (getrlimit(RLIMIT_NOFILE, &files))
		return;
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);
}

static int build(struct lab *lab, struct error *err)
{
	allow_many_files();
	if (sweep_hire_janitor(lab, err) || make_directory(lab, err) ||
	    netns_create_all(lab, err) || link_create_all(lab, err) || site_create_all(lab, err))
		return -1;
	return lab->options.routing == LAB_WEFT ? lab_daemons_configure(lab, err) : 0;
}

struct lab *lab_create(struct topofile *topo, const struct lab_options *options, struct error *err)
{
	struct error ignored;
	struct lab *lab;
	char dir[128];

	if (check_request(topo, options->name, err)) {
		topofile_free(topo);
		return NULL;
	}
	pick_id(options->name, dir, sizeof(dir));
	lab = lab_describe(strrchr(dir, '/') + 1, topo, options);
	if (build(lab, err)) {
		lab_destroy(lab, &ignored);
		return NULL;
	}
	return lab;
}
