// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "weftctl/dot.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "weftctl/render.h"

#define PREFIXES_SHOWN 2
#define LABELLED_LINKS_MAX 60 /* directions; more labels would hide the picture */
#define UNKNOWN_COLOUR "#b0b7bf"

/* From blue to red, which people who cannot tell red from green can follow too. */
static const struct load_band {
	double below;
	const char *colour;
	const char *legend;
} load_bands[] = {
	{ 0.05, "#9ecae1", "idle" },	  { 0.40, "#3182bd", "under 40%" },
	{ 0.70, "#e6b800", "under 70%" }, { 0.90, "#f16913", "under 90%" },
	{ INFINITY, "#b2182b", "full" },
};

static const char *load_colour(const json_t *link)
{
	const struct load_band *band = load_bands;
	double utilisation = link_utilisation(link);

	if (utilisation < 0)
		return UNKNOWN_COLOUR;
	while (utilisation >= band->below)
		band++;
	return band->colour;
}

/* In a label, Graphviz gives meaning to entities as well as to backslashes. */
static void write_escaped(FILE *out, const char *text)
{
	char *printable = text_printable(text);

	for (const char *at = printable; *at; at++) {
		if (*at == '&')
			fputs("&amp;", out);
		else if (*at == '"' || *at == '\\')
			fprintf(out, "\\%c", *at);
		else
			fputc(*at, out);
	}
	free(printable);
}

/* Names stay out of identifiers, which Graphviz copies into SVG comments and titles. */
static void write_node(FILE *out, size_t index, const json_t *node, const char *own_name)
{
	const json_t *prefixes = json_object_get(node, "prefixes");
	size_t count = json_array_size(prefixes);

	fprintf(out, "\tn%zu [label=\"", index);
	write_escaped(out, api_get_text(node, "name"));
	for (size_t i = 0; i < count && i < PREFIXES_SHOWN; i++) {
		fputs("\\n", out);
		write_escaped(out, json_string_value(json_array_get(prefixes, i)));
	}
	if (count > PREFIXES_SHOWN)
		fprintf(out, "\\nand %zu more", count - PREFIXES_SHOWN);
	fputc('"', out);

	if (!strcmp(api_get_text(node, "name"), own_name))
		fputs(", fillcolor=\"#24292f\", fontcolor=white", out);
	else if (!api_get_flag(node, "reachable"))
		fputs(", style=\"rounded,dashed\", color=\"#b2182b\", fontcolor=\"#b2182b\"", out);
	fputs("];\n", out);
}

static void write_link(FILE *out, const json_t *link, const json_t *reverse, bool labelled)
{
	const json_t *busier =
		api_get_number(reverse, "load_bps") > api_get_number(link, "load_bps") ? reverse :
											 link;

	fprintf(out, " [color=\"%s;0.5:%s\"", load_colour(link), load_colour(reverse));
	if (labelled) {
		fprintf(out, ", label=\" %s", figure_rate(api_get_number(busier, "load_bps")).text);
		if (api_has(busier, "capacity_bps"))
			fprintf(out, " / %s",
				figure_rate(api_get_number(busier, "capacity_bps")).text);
		fputs(" \"", out);
	}
	fputs("];\n", out);
}

static void write_links(FILE *out, const json_t *links, const json_t *node_indexes)
{
	const json_t *link;
	size_t i;

	json_array_foreach(links, i, link) {
		double from = api_get_number(node_indexes, api_get_text(link, "from"));
		double to = api_get_number(node_indexes, api_get_text(link, "to"));
		const json_t *reverse = link_reverse(links, link);

		if (reverse && from > to)
			continue;
		fprintf(out, "\tn%.0f -- n%.0f", from, to);
		write_link(out, link, reverse, json_array_size(links) <= LABELLED_LINKS_MAX);
	}
}

static void write_legend(FILE *out)
{
	fputs("\tlabel=<<table border=\"0\" cellspacing=\"4\"><tr><td colspan=\"10\"> <br/>"
	      "Each half of a link shows what its node sends. Figures are bit/s.</td></tr><tr>",
	      out);
	for (size_t i = 0; i < ARRAY_SIZE(load_bands); i++)
		fprintf(out, "<td bgcolor=\"%s\" width=\"18\"></td><td align=\"left\">%s</td>",
			load_bands[i].colour, load_bands[i].legend);
	fputs("</tr></table>>;\n", out);
}

void dot_write(FILE *out, const json_t *topology)
{
	const json_t *nodes = json_object_get(topology, "nodes"), *node;
	json_t *node_indexes = json_object();
	size_t i;

	fputs("graph weft {\n"
	      "\tgraph [layout=neato, overlap=scale, splines=true, pad=0.3, fontname=Helvetica, "
	      "fontsize=10];\n"
	      "\tnode [shape=box, style=\"rounded,filled\", fillcolor=\"#f6f8fa\", "
	      "color=\"#57606a\", fontname=Helvetica, fontsize=11];\n"
	      "\tedge [penwidth=4, len=2.2, fontname=Helvetica, fontsize=10];\n",
	      out);
	write_legend(out);
	json_array_foreach(nodes, i, node) {
		json_object_set_new(node_indexes, api_get_text(node, "name"), json_integer(i));
		write_node(out, i, node, api_get_text(topology, "node"));
	}
	write_links(out, json_object_get(topology, "links"), node_indexes);
	fputs("}\n", out);
	json_decref(node_indexes);
}
