#include "characters.h"

const uint8_t *after_closer(const uint8_t *at, const uint8_t *end, Slice closer) {
    if (end - at < closer.size) return NULL;
    for (at += closer.size - 1; (at = memchr(at, '>', end - at)); at++)
        if (!memcmp(at + 1 - closer.size, closer.data, closer.size)) return at + 1;
    return NULL;
}

static int digit_value(uint8_t byte) {
    if (byte >= '0' && byte <= '9') return byte - '0';
    return (byte | 32) >= 'a' && (byte | 32) <= 'f' ? (byte | 32) - 'a' + 10 : 16;
}

int32_t read_reference(const uint8_t **at, const uint8_t *end) {
    static const char *const NAMES[] = {"&amp;", "&lt;", "&gt;", "&quot;", "&apos;"};
    if (!begins_with(*at, end, LITERAL("&#"))) {
        for (int which = 0; which < 5; which++) {
            Slice name = {(const uint8_t *)NAMES[which], strlen(NAMES[which])};
            if (begins_with(*at, end, name)) return *at += name.size, "&<>\"'"[which];
        }
        return -1;
    }
    int base = begins_with(*at, end, LITERAL("&#x")) ? 16 : 10;
    const uint8_t *digit = *at + (base == 16 ? 3 : 2);
    int32_t code = 0;
    for (; digit < end && digit_value(*digit) < base && code < CODE_POINTS; digit++)
        code = code * base + digit_value(*digit);
    if (digit == end || *digit != ';' || !code || code >= CODE_POINTS) return -1;
    *at = digit + 1;
    return code;
}

static uint8_t *put_character(uint8_t *out, int32_t code) {
    if (code < 0x80) return *out = code, out + 1;
    int size = 2 + (code >= 0x800) + (code >= 0x10000);
    for (int place = size - 1; place; place--, code >>= 6) out[place] = 0x80 | (code & 0x3F);
    out[0] = (uint8_t)(0xFF00 >> size) | code;
    return out + size;
}

static bool stands_for_itself(Slice source, Place place) {
    uint8_t lowest = place == IN_ATTRIBUTE ? ' ' : 0, found = 0;
    for (int64_t at = 0; at < source.size; at++) {
        uint8_t byte = source.data[at];
        found |= (byte == '&') | (byte == '<') | (byte == '\r') | (byte < lowest);
    }
    return !found;
}

Slice value_of(Slice source, Place place, Buffer *scratch) {
    if (stands_for_itself(source, place)) return source;
    /* No reference is shorter than its character. */
    uint8_t *value = room(scratch, source.size), *out = value;
    const uint8_t *at = source.data, *end = at + source.size;
    bool in_cdata = false;
    while (at < end) {
        uint8_t byte = *at;
        int32_t code;
        if (byte == '&' && place != IN_REMARK && !in_cdata && (code = read_reference(&at, end)) > 0) {
            out = put_character(out, code);
        } else if (byte == '<' && place == IN_TEXT && !in_cdata &&
                   begins_with(at, end, LITERAL("<![CDATA["))) {
            in_cdata = true, at += LITERAL("<![CDATA[").size;
        } else if (byte == ']' && in_cdata && begins_with(at, end, LITERAL("]]>"))) {
            in_cdata = false, at += LITERAL("]]>").size;
        } else if (byte >= ' ') {
            *out++ = *at++;
        } else {
            at += byte == '\r' && begins_with(at, end, LITERAL("\r\n")) ? 2 : 1;
            *out++ = place == IN_ATTRIBUTE ? ' ' : byte == '\r' ? '\n' : byte;
        }
    }
    return between(value, out);
}

/* Lists the code points from 0x800 on, written out or as references, whose entry in `roles` is
   still 0. There is room for all of them in `codes`. Some may be in markup or CDATA. */
EXPORT int64_t new_characters(const uint8_t *at, int64_t size, const uint8_t *roles, int32_t *codes) {
    const uint8_t *end = at + size;
    uint8_t *listed = calloc(CODE_POINTS / 8, 1);
    int64_t count = 0;
    if (!listed) return OUT_OF_MEMORY;
    while (at < end) {
        int32_t code = -1;
        if (*at >= 0xE0 && end - at >= character_size(*at)) {
            code = code_point(at, character_size(*at));
            at += character_size(*at);
        } else if (*at != '&' || (code = read_reference(&at, end)) < 0) {
            for (at++; end - at >= 8; at += 8) {
                uint64_t bytes = load64(at), ampersands = ((bytes ^ ONES * '&') - ONES) & ~bytes;
                uint64_t found = (ampersands | (bytes & bytes << 1 & bytes << 2)) & ONES << 7;
                if (!found) continue;
                at += __builtin_ctzll(found) / 8;
                break;
            }
        }
        if (code >= 0x800 && !roles[code] && !(listed[code / 8] >> code % 8 & 1)) {
            listed[code / 8] |= 1 << code % 8;
            codes[count++] = code;
        }
    }
    free(listed);
    return count;
}
