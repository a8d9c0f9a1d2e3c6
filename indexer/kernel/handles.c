/* What compiled/scanner.py asks of a scanner, apart from scanning. A handle is an address. */

#include "scanner.h"

EXPORT int64_t scanner_new(void) {
    RETURN_IF_OUT_OF_MEMORY;
    return (intptr_t)zeroed(sizeof(Scanner));
}

/* `roles` must last as long as the scanner. */
EXPORT int64_t scanner_begin(Scanner *s, int64_t start, const Rules *rules, const uint8_t *roles) {
    RETURN_IF_OUT_OF_MEMORY;
    s->rules = *rules;
    s->position = start;
    s->joiner.reach = rules->reach;
    s->tags = zeroed(sizeof(TagRun));
    s->cutter = (Cutter){zeroed(sizeof(WordRun)), roles, .shortest_binary = rules->shortest_binary};
    s->cutter.run->first_number[0] = s->cutter.run->first_number[1] = start;
    append(&s->recent, LITERAL("x"));
    paths_begin(&s->paths);
    return 0;
}

EXPORT int64_t scanner_free(Scanner *s) {
    Buffer *buffers[] = {
        &s->cutter.lowered, &s->cutter.linked, &s->joiner.cuts, &s->joiner.forms, &s->joiner.loose,
        &s->tag.attributes, &s->open, &s->declarations, &s->recent, &s->sentence_counts, &s->typed,
        &s->ids, &s->id_values, &s->scratch,
    };
    for (size_t at = 0; at < sizeof buffers / sizeof *buffers; at++) buffer_free(buffers[at]);
    interner_free(&s->sentences);
    interner_free(&s->declared_ids);
    paths_free(&s->paths);
    tags_free(s->tags);
    words_free(s->cutter.run);
    free(s);
    return 0;
}

/* The DTD of this number, from 1, declares an attribute of an element to be its ID. */
EXPORT int64_t scanner_declare_id(Scanner *s, int64_t dtd, const uint8_t *element, int64_t element_size,
                                  const uint8_t *attribute, int64_t attribute_size) {
    RETURN_IF_OUT_OF_MEMORY;
    int32_t key[] = {dtd, name_number(&s->paths, (Slice){element, element_size}), 0};
    key[2] = name_number(&s->paths, (Slice){attribute, attribute_size});
    return intern(&s->declared_ids, BYTES_OF(key));
}

/* For documents that are yet to be scanned, in their order. */
EXPORT int64_t scanner_use_dtd(Scanner *s, int64_t doc, int64_t dtd) {
    RETURN_IF_OUT_OF_MEMORY;
    PUSH(Typed, s->typed) = (Typed){doc, dtd};
    return 0;
}

/* Those of the last window. */
EXPORT int64_t scanner_ids(const Scanner *s, Slice *parts) {
    parts[0] = contents(&s->ids);
    parts[1] = contents(&s->id_values);
    return 0;
}

EXPORT int64_t scanner_paths(const Scanner *s, Slice *parts) {
    parts[0] = contents(&s->paths.paths);
    parts[1] = contents(&s->paths.labels.bytes);
    parts[2] = contents(&s->paths.strings.bytes);
    parts[3] = contents(&s->paths.strings.ends);
    return 0;
}

EXPORT int64_t scanner_tags_size(const Scanner *s) { return s->tags->size; }
EXPORT int64_t scanner_words_size(const Scanner *s) { return words_size(s->cutter.run); }

/* These two hand a run over to the caller, who frees it, and begin the next. */
EXPORT int64_t scanner_take_tags(Scanner *s) {
    RETURN_IF_OUT_OF_MEMORY;
    TagRun *run = s->tags;
    s->tags = zeroed(sizeof(TagRun));
    return (intptr_t)run;
}

EXPORT int64_t scanner_take_words(Scanner *s) {
    RETURN_IF_OUT_OF_MEMORY;
    WordRun *run = s->cutter.run;
    s->cutter.run = zeroed(sizeof(WordRun));
    for (int kind = 0; kind < 2; kind++) s->cutter.run->first_number[kind] = next_number(run, kind);
    return (intptr_t)run;
}
