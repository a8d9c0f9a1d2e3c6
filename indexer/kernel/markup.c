#include "markup.h"

#include "characters.h"

const uint8_t *after_text(const uint8_t *at, const uint8_t *end) {
    while (at && at < end) {
        if (*at != '<') at = memchr(at, '<', end - at);
        if (!at || end - at < 3) break;
        if (at[1] != '!' || at[2] != '[') return at;
        at = after_closer(at + 3, end, LITERAL("]]>"));
    }
    return NULL;
}

static const uint8_t *after_name(const uint8_t *at, const uint8_t *end) {
    while (at < end && (*at > '>' || (*at > ' ' && *at != '/' && *at != '=' && *at != '>'))) at++;
    return at;
}

const uint8_t *read_start_tag(const uint8_t *at, const uint8_t *end, Tag *tag) {
    tag->name = between(at + 1, after_name(at + 1, end));
    tag->attributes.size = 0;
    for (at += 1 + tag->name.size;;) {
        while (at < end && (*at <= ' ' || *at == '/')) at++;
        if (at == end) return NULL;
        if (*at == '>') break;
        Slice name = between(at, after_name(at, end));
        for (at += name.size; at < end && *at != '"' && *at != '\'';) at++;
        const uint8_t *close = at < end ? memchr(at + 1, *at, end - at - 1) : NULL;
        if (!close) return NULL;
        PUSH(Attribute, tag->attributes) = (Attribute){name, between(at + 1, close)};
        at = close + 1;
    }
    tag->is_empty = at[-1] == '/';
    return at + 1;
}
