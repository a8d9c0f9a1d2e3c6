/* Numbers a segment's names and label paths, and keeps the path summary. */

#ifndef PATHS_H
#define PATHS_H

#include "interner.h"

/* As in store/positions.py. */
typedef enum {
    ELEMENT = 1, ATTRIBUTE = 2, TEXT = 3, INSTRUCTION = 7, COMMENT = 8, DOCUMENT = 9, NAMESPACE = 13
} Kind;

/* The numbers that these strings have among the names. */
enum { EMPTY, XML, XMLNS, ID, XML_ID, XML_URI };

/* A string, taken as a name as written; and the URI that it is bound to now, taken as a prefix. */
typedef struct {
    int32_t prefix, local; /* The local name is -1 until it is asked for. */
    int32_t uri;
} Name;

/* compiled/paths.py reads an array of these. The document's is the first. */
typedef struct {
    int64_t count, most, bytes, longest, unstored, shortest, padded;
    int32_t parent, level, label;
    int32_t shelf;    /* The same where kind and local name are. */
    int32_t siblings; /* The same where the parent's path is too. */
    int32_t text;     /* The path of its text, or 0 before that is met. */
} Path;

/* The keys of `Paths.labels`. */
typedef struct {
    int32_t kind, name, uri, prefix;
} Label;

typedef struct {
    Interner strings, labels, steps, shelves, families;
    Buffer names;    /* A Name for each string. */
    Buffer paths;    /* A Path for each step. */
    Buffer counters; /* For each family of siblings, the last parent and its count of them. */
} Paths;

void paths_begin(Paths *paths);
void paths_free(Paths *paths);
int32_t name_number(Paths *paths, Slice string);
/* The number of a name as written, whose prefix and local name are then known. */
int32_t written_name(Paths *paths, Slice written);
int32_t path_below(Paths *paths, int32_t parent, Label label);
/* Counts one more node of this path in the container that begins at `parent`. */
int32_t next_ordinal(Paths *paths, int32_t path, int64_t parent);
/* `value` is NULL if it is not stored, and `solid` counts its bytes that are not white space. */
void summarise(Path *path, int32_t ordinal, int64_t size, const Slice *value, int64_t solid);

static inline Name *name_at(const Paths *paths, int32_t number) { return &ITEMS(Name, paths->names)[number]; }
static inline Path *path_at(const Paths *paths, int32_t number) { return &ITEMS(Path, paths->paths)[number]; }

#endif
