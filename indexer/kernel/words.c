/* The twin of scanning/words.py. */

#include "words.h"

#include "characters.h"

enum { GAP = '_', LETTER = 'L', SINGLE = 'S', MARK = 'M', MODIFIER = 'A' };
enum { PADDING = 16 };

void code_waiting_words(Cutter *cutter) {
    for (int at = 0; at < cutter->waiting_count; at++) {
        const Waiting *word = &cutter->waiting[at];
        int32_t code = intern_digested(&cutter->run->vocabulary, word->form, word->digest);
        ITEMS(int32_t, cutter->run->codes[word->in_attribute])[word->place] = code;
    }
    cutter->waiting_count = 0;
}

static inline void add_word(Cutter *cutter, Slice form, bool in_attribute) {
    Buffer *codes = &cutter->run->codes[in_attribute];
    Digest digest = digest_of(form);
    foresee(&cutter->run->vocabulary, digest, form.size);
    cutter->waiting[cutter->waiting_count++] = (Waiting){form, digest, COUNT(int32_t, *codes), in_attribute};
    extend(codes, sizeof(int32_t));
    if (cutter->waiting_count == MOST_WAITING) code_waiting_words(cutter);
}

/* A copy in which ASCII is in lower case, or 0 if it parts words. Zeros follow it, so that a
   character or eight bytes can be read from any place in it. */
static const uint8_t *lowered(Cutter *cutter, Slice value) {
    if (cutter->lowered.size + value.size + PADDING >= cutter->lowered.capacity) {
        code_waiting_words(cutter); /* Their forms are in earlier copies. */
        cutter->lowered.size = 0;
        room(&cutter->lowered, value.size + PADDING + 4096);
    }
    uint8_t *restrict text = extend(&cutter->lowered, value.size + PADDING);
    for (int64_t at = 0; at < value.size; at++) {
        uint8_t byte = value.data[at], small = byte | 32;
        bool is_kept = (byte >= 0x80) | ((uint8_t)(byte - '0') < 10);
        text[at] = (small & -((uint8_t)(small - 'a') < 26)) | (byte & -is_kept);
    }
    memset(text + value.size, 0, PADDING);
    if (value.size >= cutter->shortest_binary) blank_binary(value, cutter->shortest_binary, text);
    return text;
}

static inline uint8_t wide_role(const uint8_t *roles, const uint8_t *at) {
    return roles[code_point(at, character_size(*at))];
}

static inline const uint8_t *after_letters(const uint8_t *roles, const uint8_t *at) {
    for (;;) {
        while (*at >= 0x80) {
            uint8_t role = wide_role(roles, at);
            if (role != LETTER && role != MARK) return at;
            at += character_size(*at);
        }
        uint64_t bytes = load64(at), stops = (bytes | (bytes - ONES)) & ONES << 7;
        at += stops ? __builtin_ctzll(stops) / 8 : 8;
        if (!*at) return at;
    }
}

static inline const uint8_t *after_single(const uint8_t *roles, const uint8_t *at) {
    do at += character_size(*at);
    while (*at >= 0x80 && wide_role(roles, at) == MARK);
    return at;
}

void add_whole(WordRun *run, Slice form, Whole whole) {
    whole.code = intern(&run->vocabulary, form);
    PUSH(Whole, run->wholes) = whole;
}

/* Ends the word that modifier letters have cut into the last `pieces` words. */
static void add_linked(Cutter *cutter, int32_t pieces, int64_t node, bool in_attribute) {
    int64_t number = next_number(cutter->run, in_attribute) - pieces;
    add_whole(cutter->run, contents(&cutter->linked), (Whole){number, node, node, 0, pieces, in_attribute});
    cutter->linked.size = 0;
}

Loose cut_words(Cutter *cutter, Slice value, int64_t node, bool in_attribute) {
    WordRun *run = cutter->run;
    Buffer *codes = &run->codes[in_attribute];
    const uint8_t *text = lowered(cutter, value), *at = text, *end = text + value.size;
    const uint8_t *link = NULL; /* Only modifier letters lie between the last letters and this. */
    Slice word = {0};
    Loose loose = {0};
    int32_t pieces = 0;
    while (at < end) {
        if (!*at) {
            at++;
            continue;
        }
        uint8_t role = *at < 0x80 ? LETTER : wide_role(cutter->roles, at);
        if (role != LETTER && role != SINGLE) {
            bool goes_on = at == link && (role == MODIFIER || role == MARK);
            at += character_size(*at);
            if (goes_on) link = at;
            continue;
        }
        bool is_linked = at == link && role == LETTER;
        if (is_linked && pieces == 1) append(&cutter->linked, word);
        if (!is_linked && pieces > 1) add_linked(cutter, pieces, node, in_attribute);
        word = between(at, role == LETTER ? after_letters(cutter->roles, at) : after_single(cutter->roles, at));
        at += word.size;
        if (is_linked) append(&cutter->linked, word);
        pieces = is_linked ? pieces + 1 : 1;
        add_word(cutter, word, in_attribute);
        if (role == LETTER) {
            link = at;
            if (word.data == text) loose.first = word;
            if (at == end) loose.last = word;
        }
        at += !*at; /* One gap is so usual that a branch for it would only be mispredicted. */
    }
    if (pieces > 1) add_linked(cutter, pieces, node, in_attribute);
    if (pieces) PUSH(Holder, run->holders[in_attribute]) = (Holder){node, COUNT(int32_t, *codes)};
    return loose;
}

/* About the memory that the run will take while it is sorted. */
int64_t words_size(const WordRun *run) {
    int64_t size = 4 * run->vocabulary.bytes.size + 96 * (int64_t)run->vocabulary.count + run->wholes.size;
    for (int kind = 0; kind < 2; kind++) size += 3 * run->codes[kind].size + run->holders[kind].size;
    return size;
}

int64_t words_free(WordRun *run) {
    if (!run) return 0;
    interner_free(&run->vocabulary);
    for (int kind = 0; kind < 2; kind++) {
        buffer_free(&run->codes[kind]);
        buffer_free(&run->holders[kind]);
    }
    buffer_free(&run->wholes);
    buffer_free(&run->postings);
    free(run);
    return 0;
}
