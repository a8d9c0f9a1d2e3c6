/* Reads one token at a time from a window that may end in the middle of one. */

#ifndef MARKUP_H
#define MARKUP_H

#include "buffer.h"

typedef struct {
    Slice name, source; /* The source is what lies between the quotes. */
} Attribute;

typedef struct {
    Slice name;
    Buffer attributes;
    bool is_empty;
} Tag;

/* Both give the place after what begins at `at`, or NULL if the window does not show it. */
const uint8_t *after_text(const uint8_t *at, const uint8_t *end);
const uint8_t *read_start_tag(const uint8_t *at, const uint8_t *end, Tag *tag);

#endif
