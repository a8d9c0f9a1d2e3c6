#include "paths.h"

typedef struct {
    int64_t parent;
    int32_t count;
} Counter;

void paths_begin(Paths *paths) {
    static const char *const FIRST[] = {"", "xml", "xmlns", "id", "xml:id", "http://www.w3.org/XML/1998/namespace"};
    for (int at = EMPTY; at <= XML_URI; at++)
        name_number(paths, (Slice){(const uint8_t *)FIRST[at], strlen(FIRST[at])});
    name_at(paths, XML)->uri = XML_URI;
    path_below(paths, -1, (Label){.kind = DOCUMENT});
}

void paths_free(Paths *paths) {
    Interner *interners[] = {&paths->strings, &paths->labels, &paths->steps, &paths->shelves, &paths->families};
    for (size_t at = 0; at < sizeof interners / sizeof *interners; at++) interner_free(interners[at]);
    buffer_free(&paths->names);
    buffer_free(&paths->paths);
    buffer_free(&paths->counters);
}

int32_t name_number(Paths *paths, Slice string) {
    int32_t number = intern(&paths->strings, string);
    if (number == COUNT(Name, paths->names)) PUSH(Name, paths->names) = (Name){.local = -1};
    return number;
}

int32_t written_name(Paths *paths, Slice written) {
    int32_t number = name_number(paths, written);
    if (name_at(paths, number)->local < 0) {
        const uint8_t *end = written.data + written.size, *start = end;
        while (start > written.data && start[-1] != ':') start--;
        int32_t prefix = start > written.data ? name_number(paths, between(written.data, start - 1)) : EMPTY;
        int32_t local = name_number(paths, between(start, end));
        name_at(paths, number)->prefix = prefix;
        name_at(paths, number)->local = local;
    }
    return number;
}

static int32_t pair_number(Interner *pairs, int32_t first, int32_t second) {
    const int32_t pair[] = {first, second};
    return intern(pairs, BYTES_OF(pair));
}

int32_t path_below(Paths *paths, int32_t parent, Label label) {
    /* 16 bytes are quick to look up. Only an element or attribute has a prefix. */
    int32_t mark = label.kind == ELEMENT ? label.prefix : label.kind == ATTRIBUTE ? ~label.prefix : (int32_t)label.kind;
    const int32_t step[] = {parent, label.name, label.kind <= ATTRIBUTE ? label.uri : -1, mark};
    int32_t number = intern(&paths->steps, BYTES_OF(step));
    if (number == COUNT(Path, paths->paths)) {
        Path path = {.parent = parent, .shortest = INT64_MAX};
        path.level = parent < 0 ? 0 : path_at(paths, parent)->level + 1;
        path.label = intern(&paths->labels, BYTES_OF(label));
        path.shelf = pair_number(&paths->shelves, label.kind, label.name);
        path.siblings = pair_number(&paths->families, parent, path.shelf);
        if (path.siblings == COUNT(Counter, paths->counters)) PUSH(Counter, paths->counters) = (Counter){0};
        PUSH(Path, paths->paths) = path;
    }
    return number;
}

/* Containers of one path never nest, so one counter serves them all in turn. */
int32_t next_ordinal(Paths *paths, int32_t path, int64_t parent) {
    Counter *counter = &ITEMS(Counter, paths->counters)[path_at(paths, path)->siblings];
    counter->count = counter->parent == parent ? counter->count + 1 : 1;
    counter->parent = parent;
    return counter->count;
}

/* Whether `normalize-space` would change it. */
static bool is_padded(Slice value) {
    if (!value.size) return false;
    if (value.data[0] <= ' ' || value.data[value.size - 1] <= ' ') return true;
    uint8_t untidy = 0;
    for (int64_t at = 1; at < value.size; at++)
        untidy |= (value.data[at] < ' ') | ((value.data[at] == ' ') & (value.data[at - 1] == ' '));
    return untidy;
}

void summarise(Path *path, int32_t ordinal, int64_t size, const Slice *value, int64_t solid) {
    path->count++;
    path->bytes += size;
    if (ordinal > path->most) path->most = ordinal;
    if (size > path->longest) path->longest = size;
    if (value) {
        path->padded += is_padded(*value);
    } else {
        path->unstored++;
        if (solid < path->shortest) path->shortest = solid;
    }
}
