/* Gathers the rows of `tags`, already apart by kind and name, in about ten bytes and the value. */

#ifndef TAGS_H
#define TAGS_H

#include "buffer.h"

typedef struct {
    int32_t path, ordinal;
    int64_t doc, parent, begin, end;
} Node;

typedef struct {
    Buffer shelves; /* One for each kind and name. */
    int64_t size;   /* About the memory of all rows as columns. */
} TagRun;

/* `value` is NULL if it is not stored. */
void add_row(TagRun *run, int32_t shelf, Node node, const Slice *value);
EXPORT int64_t tags_free(TagRun *run);

#endif
