/* The state of a segment's scan. scanner.c moves it on, and handles.c shows it to Python. */

#ifndef SCANNER_H
#define SCANNER_H

#include "joining.h"
#include "markup.h"
#include "paths.h"
#include "tags.h"

enum { MALFORMED = -2 };

/* The constants of values.py, prose.py, joining.py and binary.py. */
typedef struct {
    int64_t longest_attribute, longest_leaf, longest_branch, longest_text;
    int64_t sentence_bytes, sentence_gaps, quota, reach, shortest_binary;
} Rules;

/* An open document or element. */
typedef struct {
    Node node;
    int32_t local_name;
    int64_t text_bytes, solid_bytes; /* The scanner's totals at its start tag. */
    int64_t outer_declarations;
    Mixing mixing;
    bool is_branch;
} Container;

/* A document whose DTD declares IDs, and the number of that DTD. */
typedef struct {
    int64_t doc, dtd;
} Typed;

/* A row of `ids`, whose value ends at `end` in `Scanner.id_values`. */
typedef struct {
    int64_t doc, element, end;
} Identifier;

typedef struct {
    Rules rules;
    int64_t position; /* Of the window's first byte. */
    const uint8_t *window;
    Paths paths;
    TagRun *tags;
    Cutter cutter;
    Joiner joiner;
    Tag tag;
    Buffer open;         /* Container, by level. */
    Buffer declarations; /* Those of the open elements. */
    int64_t shallowest;  /* The least level since the last text node. */
    int64_t text_bytes, solid_bytes;
    Buffer recent; /* The end of all text so far: a byte more than any container stores. */
    Interner sentences;
    Buffer sentence_counts; /* int64_t, by label. */
    Interner declared_ids;  /* Of a DTD, an element and an attribute. */
    Buffer typed;
    int64_t typed_done, dtd;
    Buffer ids, id_values;
    Buffer scratch;
} Scanner;

#endif
