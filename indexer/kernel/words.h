/* Cuts values into words, and gathers them until they are sorted. */

#ifndef WORDS_H
#define WORDS_H

#include "interner.h"

/* A text node or attribute, and how many words of its kind the run has after its last. */
typedef struct {
    int64_t begin, stop;
} Holder;

/* A word that tags or modifier letters cut, by its columns in the table. */
typedef struct {
    int64_t number, node, last;
    int32_t code, span;
    bool in_attribute;
} Whole;

/* The words of one file. Of each pair, the first is for text and the second for attributes. */
typedef struct {
    Interner vocabulary; /* Folded only as far as ASCII. */
    int64_t first_number[2];
    Buffer codes[2];   /* int32_t */
    Buffer holders[2]; /* Holder */
    Buffer wholes;     /* Whole */
    Buffer postings;   /* See postings.c. */
} WordRun;

/* A word whose code is yet to be looked up. By then the processor has fetched its slot. */
typedef struct {
    Slice form;
    Digest digest;
    int64_t place;
    bool in_attribute;
} Waiting;

enum { MOST_WAITING = 32 };

typedef struct {
    WordRun *run;
    const uint8_t *roles; /* By code point, as in tokenizer.py. */
    int64_t shortest_binary;
    Buffer lowered, linked;
    Waiting waiting[MOST_WAITING];
    int waiting_count;
} Cutter;

/* A value's first and last word if they could go on beyond it, and else empty. They last until
   the next value is cut. */
typedef struct {
    Slice first, last;
} Loose;

static inline int64_t next_number(const WordRun *run, bool in_attribute) {
    return run->first_number[in_attribute] + COUNT(int32_t, run->codes[in_attribute]);
}

Loose cut_words(Cutter *cutter, Slice value, int64_t node, bool in_attribute);
/* Completes the run, as far as it has been cut. */
void code_waiting_words(Cutter *cutter);
void add_whole(WordRun *run, Slice form, Whole whole);
int64_t words_size(const WordRun *run);
EXPORT int64_t words_free(WordRun *run);

/* Writes zeros into `copy` where `text` has base64 or hex. */
void blank_binary(Slice text, int64_t shortest, uint8_t *copy);

#endif
