/* Turns source text into values: UTF-8, references, CDATA markers and line ends. */

#ifndef CHARACTERS_H
#define CHARACTERS_H

#include "buffer.h"

enum { CODE_POINTS = 0x110000 };

#define ONES 0x0101010101010101u /* To test eight bytes at once. */

typedef enum { IN_TEXT, IN_ATTRIBUTE, IN_REMARK } Place;

/* `source` itself if it stands for itself, or else its value in `scratch`. */
Slice value_of(Slice source, Place place, Buffer *scratch);

/* The code point of the reference at `*at`, which is moved past it; or -1 if there is none. */
int32_t read_reference(const uint8_t **at, const uint8_t *end);

/* The place after the first `closer` from `at` on, or NULL. It ends with `>`. */
const uint8_t *after_closer(const uint8_t *at, const uint8_t *end, Slice closer);

static inline bool is_space(uint8_t byte) { return byte == ' ' || byte == '\n' || byte == '\t' || byte == '\r'; }

static inline bool begins_with(const uint8_t *at, const uint8_t *end, Slice start) {
    return end - at >= start.size && !memcmp(at, start.data, start.size);
}

/* By its first byte, which is not ASCII. */
static inline int character_size(uint8_t first) { return 2 + (first >= 0xE0) + (first >= 0xF0); }

/* Reads `size` bytes. Whatever they are, the result is below CODE_POINTS. */
static inline int32_t code_point(const uint8_t *at, int size) {
    int32_t code = (at[0] & 0x7F >> size) << 6 | (at[1] & 0x3F);
    if (size == 2) return code;
    code = code << 6 | (at[2] & 0x3F);
    return size == 3 ? code : (code << 6 | (at[3] & 0x3F)) % CODE_POINTS;
}

#endif
