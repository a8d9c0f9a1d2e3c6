/* Sorts a run of words by counting, and gives its rows. */

#include "words.h"

/* A word by its place among the run's words and holders, those of text first. */
typedef struct {
    uint32_t slot, holder;
} Posting;

#define IS_WHOLE UINT32_MAX /* As a holder, this says that the slot is a place in `wholes`. */

EXPORT int64_t words_vocabulary(const WordRun *run, Slice *parts) {
    parts[0] = contents(&run->vocabulary.bytes);
    parts[1] = contents(&run->vocabulary.ends);
    return 0;
}

static int in_document_order(const void *one, const void *other) {
    const Whole *a = one, *b = other;
    if (a->in_attribute != b->in_attribute) return a->in_attribute - b->in_attribute;
    return (a->number > b->number) - (a->number < b->number);
}

/* Places the whole words from `done` on that come before `limit`, and says how many are done. */
static int64_t place_wholes(WordRun *run, int64_t done, Whole limit, const int32_t *rank, int64_t *next) {
    const Whole *wholes = ITEMS(Whole, run->wholes);
    for (; done < COUNT(Whole, run->wholes) && in_document_order(&wholes[done], &limit) < 0; done++)
        ITEMS(Posting, run->postings)[next[rank[wholes[done].code]]++] = (Posting){done, IS_WHOLE};
    return done;
}

/* `rank` has each code's place among the `ranks` folded words. `next` has a 0 for each of those,
   and gets where its rows end. */
EXPORT int64_t words_sort(WordRun *run, const int32_t *rank, int64_t ranks, int64_t *next) {
    RETURN_IF_OUT_OF_MEMORY;
    const Whole *wholes = ITEMS(Whole, run->wholes);
    int64_t whole_count = COUNT(Whole, run->wholes), rows = 0;
    interner_free(&run->vocabulary);
    if (whole_count) qsort(run->wholes.data, whole_count, sizeof(Whole), in_document_order);
    for (int64_t at = 0; at < whole_count; at++) next[rank[wholes[at].code]]++;
    for (int kind = 0; kind < 2; kind++) {
        int32_t *codes = ITEMS(int32_t, run->codes[kind]);
        for (int64_t at = 0, count = COUNT(int32_t, run->codes[kind]); at < count; at++)
            next[codes[at] = rank[codes[at]]]++;
    }
    for (int64_t at = 0; at < ranks; at++) {
        rows += next[at];
        next[at] = rows - next[at];
    }
    if (rows >= IS_WHOLE) out_of_memory();

    Posting *postings = extend(&run->postings, rows * sizeof(Posting)), posting = {0, 0};
    int64_t placed = 0;
    for (int kind = 0; kind < 2; kind++) {
        const int32_t *codes = ITEMS(int32_t, run->codes[kind]);
        const Holder *holder = ITEMS(Holder, run->holders[kind]);
        int64_t count = COUNT(int32_t, run->codes[kind]), due = 0;
        for (int64_t at = 0; at < count; at++, posting.slot++) {
            if (at >= due) {
                Whole here = {run->first_number[kind] + at, .in_attribute = kind};
                placed = place_wholes(run, placed, here, rank, next);
                bool is_near = placed < whole_count && wholes[placed].in_attribute == kind;
                due = is_near ? wholes[placed].number - run->first_number[kind] + 1 : count;
            }
            if (at + 32 < count) {
                __builtin_prefetch(&next[codes[at + 32]]);
                __builtin_prefetch(&postings[next[codes[at + 16]]], 1);
            }
            postings[next[codes[at]]++] = posting;
            bool is_last = at + 1 == holder->stop;
            holder += is_last, posting.holder += is_last;
        }
    }
    place_wholes(run, placed, (Whole){INT64_MAX, .in_attribute = true}, rank, next);
    return rows;
}

/* The columns of `count` sorted rows from `start` on. `span` and `last` come filled with zeros. */
EXPORT int64_t words_rows(const WordRun *run, int64_t start, int64_t count, bool *in_attribute,
                          int64_t *number, int64_t *node, int32_t *span, int64_t *last) {
    const Posting *postings = ITEMS(Posting, run->postings) + start;
    const int64_t first_slot[2] = {0, COUNT(int32_t, run->codes[0])};
    const int64_t first_holder[2] = {0, COUNT(Holder, run->holders[0])};
    for (int64_t row = 0; row < count; row++) {
        Posting posting = postings[row], ahead = postings[row + 16 < count ? row + 16 : row];
        if (ahead.holder < first_holder[1]) __builtin_prefetch(&ITEMS(Holder, run->holders[0])[ahead.holder]);
        if (posting.holder == IS_WHOLE) {
            Whole whole = ITEMS(Whole, run->wholes)[posting.slot];
            in_attribute[row] = whole.in_attribute, number[row] = whole.number, node[row] = whole.node;
            span[row] = whole.span, last[row] = whole.last;
        } else {
            bool kind = in_attribute[row] = posting.slot >= first_slot[1];
            number[row] = run->first_number[kind] + posting.slot - first_slot[kind];
            node[row] = ITEMS(Holder, run->holders[kind])[posting.holder - first_holder[kind]].begin;
        }
    }
    return 0;
}
