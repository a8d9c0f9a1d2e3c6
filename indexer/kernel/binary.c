/* The twin of binary.py, which has the reasons for its numbers. */

#include "characters.h"
#include "words.h"

enum { NARROWEST = 48, CHARACTERS_A_WORD = 12 };

static bool is_letter(uint8_t byte) { return (uint8_t)((byte | 32) - 'a') < 26; }
static bool is_digit(uint8_t byte) { return (uint8_t)(byte - '0') < 10; }

static bool is_code(uint8_t byte) {
    return is_letter(byte) || is_digit(byte) || byte == '+' || byte == '/' || byte == '-' || byte == '_';
}

static int64_t after(Slice text, int64_t at, bool (*belongs)(uint8_t)) {
    while (at < text.size && belongs(text.data[at])) at++;
    return at;
}

/* Where the first line that is wide enough begins, or -1. It looks at few bytes of prose. */
static int64_t wide_line(Slice text, int64_t start) {
    while (start + NARROWEST <= text.size) {
        int64_t at = start + NARROWEST;
        while (at > start && is_code(text.data[at - 1])) at--;
        if (at == start) return start;
        start = at;
    }
    return -1;
}

static int64_t end_of_lines(Slice text, int64_t start) {
    int64_t end = after(text, start, is_code), width = 0;
    for (;;) {
        int64_t line = after(text, end, is_space), stop = after(text, line, is_code), length = stop - line;
        if (!length) return end;
        if (length < NARROWEST || (width && length != width)) {
            bool closes = after(text, stop, is_space) == text.size || text.data[stop] == '=';
            return length < width && (length >= NARROWEST || closes) ? stop : end;
        }
        end = stop, width = length;
    }
}

static bool looks_encoded(Slice stretch) {
    bool has_letter = false, has_digit = false, in_word = false;
    int64_t words = 0;
    for (int64_t at = 0; at < stretch.size; at++) {
        bool letter = is_letter(stretch.data[at]), digit = is_digit(stretch.data[at]);
        words += in_word && !letter && !digit;
        in_word = letter | digit, has_letter |= letter, has_digit |= digit;
    }
    return has_letter && has_digit && words * CHARACTERS_A_WORD <= stretch.size;
}

void blank_binary(Slice text, int64_t shortest, uint8_t *copy) {
    for (int64_t start, end = 0; (start = wide_line(text, end)) >= 0;) {
        end = end_of_lines(text, start);
        if (end - start >= shortest && looks_encoded((Slice){text.data + start, end - start}))
            memset(copy + start, 0, end - start);
    }
}
