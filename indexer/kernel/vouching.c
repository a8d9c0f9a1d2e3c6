/* Vouches for the usual well-formed document, several times as fast as libxml2 can.
   It never rejects one: libxml2 judges whatever is wrong, rare or huge. */

#include "characters.h"
#include "interner.h"

enum { DOUBT = -2, DEEPEST = 2000, MOST_ATTRIBUTES = 64, LONGEST_NAME = 1000, BLOCK = 32 };
enum { EMPTY, XML, XMLNS, XML_URI, XMLNS_URI }; /* The first strings. */

/* A string, taken as a name as written; and the URI that it is bound to now, taken as a prefix. */
typedef struct {
    int32_t prefix, local; /* The local name is EMPTY until the name has been found sound. */
    int32_t uri;
} Written;

typedef struct {
    int32_t name;
    int64_t outer_bindings;
} Open;

typedef struct {
    int32_t prefix, hidden_uri;
} Binding;

typedef struct {
    Interner strings;
    Buffer names, open, bindings, scratch;
    bool has_root, doubts;
} Voucher;

/* The functions that read a token give the place after it. NULL says that the window ends too
   soon, or else that they have set this. */
static const uint8_t *doubt(Voucher *v) { return v->doubts = true, NULL; }

static Written *written(const Voucher *v, int32_t number) { return &ITEMS(Written, v->names)[number]; }

static bool is_character(int32_t code) {
    return code < 0xD800 ? code >= ' ' || (code > 0 && is_space(code)) : code >= 0xE000 && (code | 1) != 0xFFFF;
}

/* Whether the bytes are allowed characters of one or two bytes each. It reads one byte more. */
static bool is_plain_block(const uint8_t *at) {
    uint8_t is_odd = (at[0] & 0xC0) == 0x80;
    for (int place = 0; place < BLOCK; place++) {
        uint8_t byte = at[place], is_first = (uint8_t)(byte - 0xC2) < 0xE0 - 0xC2;
        is_odd |= (byte < ' ') & (byte != '\n') & (byte != '\t') & (byte != '\r');
        is_odd |= ((byte >= 0xC0) ^ is_first) | (((at[place + 1] & 0xC0) == 0x80) ^ is_first);
    }
    return !is_odd;
}

/* Whether this is UTF-8 of characters that XML allows. */
static bool has_only_characters(const uint8_t *at, const uint8_t *end) {
    static const int32_t LEAST[] = {0, 0, 0x80, 0x800, 0x10000};
    while (at < end) {
        while (end - at > BLOCK && is_plain_block(at)) at += BLOCK + (at[BLOCK - 1] >= 0xC0);
        for (const uint8_t *stop = end - at > BLOCK ? at + BLOCK : end; at < stop;) {
            if (*at < 0x80) {
                if (!is_character(*at++)) return false;
                continue;
            }
            int size = character_size(*at);
            if (*at < 0xC2 || *at > 0xF4 || end - at < size || (*at == 0xF4 && at[1] > 0x8F)) return false;
            for (int place = 1; place < size; place++)
                if ((at[place] & 0xC0) != 0x80) return false;
            int32_t code = code_point(at, size);
            if (code < LEAST[size] || !is_character(code)) return false;
            at += size;
        }
    }
    return true;
}

/* A name without a colon, of the commoner letters. */
static bool is_local_name(Slice name) {
    for (int64_t at = 0; at < name.size;) {
        int32_t code = name.data[at];
        int size = code < 0x80 ? 1 : character_size(code);
        if (size > name.size - at) return false;
        if (size > 1) code = code_point(name.data + at, size);
        bool is_letter = ((code | 32) >= 'a' && (code | 32) <= 'z') || code == '_' ||
                         (code >= 0xC0 && code <= 0x2FF && code != 0xD7 && code != 0xF7) ||
                         (code >= 0x370 && code <= 0x1FFF && code != 0x37E) || (code >= 0x3001 && code <= 0xD7FF);
        if (!is_letter && !(at && ((code >= '0' && code <= '9') || code == '-' || code == '.'))) return false;
        at += size;
    }
    return name.size && name.size <= LONGEST_NAME;
}

static int32_t string_number(Voucher *v, Slice string) {
    int32_t number = intern(&v->strings, string);
    if (number == COUNT(Written, v->names)) PUSH(Written, v->names) = (Written){0};
    return number;
}

static const uint8_t *read_name(Voucher *v, const uint8_t *start, const uint8_t *end, int32_t *number) {
    const uint8_t *at = start;
    while (at < end && (*at > '>' || (*at > ' ' && *at != '/' && *at != '=' && *at != '>'))) at++;
    if (at == end) return NULL;
    *number = string_number(v, between(start, at));
    if (written(v, *number)->local) return at;
    const uint8_t *colon = memchr(start, ':', at - start);
    Slice local = between(colon ? colon + 1 : start, at);
    if (!is_local_name(local) || (colon && !is_local_name(between(start, colon)))) return doubt(v);
    int32_t prefix = colon ? string_number(v, between(start, colon)) : EMPTY, own = string_number(v, local);
    written(v, *number)->prefix = prefix;
    written(v, *number)->local = own;
    return at;
}

static const uint8_t *after_space(const uint8_t *at, const uint8_t *end) {
    while (at < end && is_space(*at)) at++;
    return at < end ? at : NULL;
}

/* Reads text or an attribute's value up to `closer`, which is `<` or a quote. */
static const uint8_t *read_characters(Voucher *v, const uint8_t *start, const uint8_t *end, uint8_t closer) {
    uint64_t other = ONES * (closer == '<' ? '>' : closer);
    for (const uint8_t *at = start; at < end;) {
        if (end - at >= 8) {
            uint64_t bytes = load64(at), a = bytes ^ ONES * '<', b = bytes ^ ONES * '&', c = bytes ^ other;
            uint64_t found = ((a - ONES) | (b - ONES) | (c - ONES)) & ~bytes & ONES << 7;
            at += found ? __builtin_ctzll(found) / 8 : 8;
            if (!found) continue;
        }
        if (*at == closer) return at;
        if (*at == '<' || (*at == '>' && closer == '<' && at - start >= 2 && at[-1] == ']' && at[-2] == ']'))
            return doubt(v);
        if (*at != '&') at++;
        else if (!is_character(read_reference(&at, end))) return end - at < 32 ? NULL : doubt(v);
    }
    return NULL;
}

static void bind(Voucher *v, int32_t prefix, Slice source) {
    int32_t uri = string_number(v, value_of(source, IN_ATTRIBUTE, &v->scratch));
    if (prefix == XML || prefix == XMLNS || uri == XML_URI || uri == XMLNS_URI || (prefix && !uri)) doubt(v);
    PUSH(Binding, v->bindings) = (Binding){prefix, written(v, prefix)->uri};
    written(v, prefix)->uri = uri;
}

static void close_element(Voucher *v) {
    v->open.size -= sizeof(Open);
    while (v->bindings.size > ITEMS(Open, v->open)[COUNT(Open, v->open)].outer_bindings) {
        v->bindings.size -= sizeof(Binding);
        Binding ended = ITEMS(Binding, v->bindings)[COUNT(Binding, v->bindings)];
        written(v, ended.prefix)->uri = ended.hidden_uri;
    }
}

/* Every prefix must be bound, and no two attributes may mean the same name. */
static void open_element(Voucher *v, int32_t name, const int32_t *attributes, const Slice *sources, int count) {
    if (COUNT(Open, v->open) >= DEEPEST || (v->has_root && !v->open.size)) doubt(v);
    v->has_root = true;
    PUSH(Open, v->open) = (Open){name, v->bindings.size};
    for (int at = 0; at < count; at++) {
        Written attribute = *written(v, attributes[at]);
        if (attribute.prefix == XMLNS || attributes[at] == XMLNS)
            bind(v, attribute.prefix ? attribute.local : EMPTY, sources[at]);
    }
    int32_t prefix = written(v, name)->prefix;
    if (prefix == XMLNS || (prefix && !written(v, prefix)->uri)) doubt(v);
    uint64_t meanings[MOST_ATTRIBUTES];
    for (int at = 0; at < count; at++) {
        Written attribute = *written(v, attributes[at]);
        int32_t uri = attribute.prefix ? written(v, attribute.prefix)->uri : EMPTY;
        if (attribute.prefix && !uri) doubt(v);
        meanings[at] = (uint64_t)uri << 32 | attribute.local;
        for (int before = 0; before < at; before++)
            if (meanings[before] == meanings[at]) doubt(v);
    }
}

static const uint8_t *read_start(Voucher *v, const uint8_t *at, const uint8_t *end) {
    int32_t name, attributes[MOST_ATTRIBUTES];
    Slice sources[MOST_ATTRIBUTES];
    int count = 0;
    for (at = read_name(v, at + 1, end, &name);; count++) {
        const uint8_t *before = at;
        if (!at || !(at = after_space(at, end))) return NULL;
        if (*at == '>' || *at == '/') break;
        if (at == before || count == MOST_ATTRIBUTES) return doubt(v);
        if (!(at = read_name(v, at, end, &attributes[count])) || !(at = after_space(at, end))) return NULL;
        if (*at != '=') return doubt(v);
        const uint8_t *quote = after_space(at + 1, end);
        if (!quote) return NULL;
        if (*quote != '"' && *quote != '\'') return doubt(v);
        if (!(at = read_characters(v, quote + 1, end, *quote))) return NULL;
        sources[count] = between(quote + 1, at++);
    }
    bool is_empty = *at == '/';
    if (is_empty && ++at == end) return NULL;
    if (*at != '>') return doubt(v);
    open_element(v, name, attributes, sources, count);
    if (is_empty) close_element(v);
    return at + 1;
}

static const uint8_t *read_end(Voucher *v, const uint8_t *at, const uint8_t *end) {
    if (!v->open.size) return doubt(v);
    Slice name = interned(&v->strings, ITEMS(Open, v->open)[COUNT(Open, v->open) - 1].name);
    if (end - at < name.size + 2) return NULL;
    if (!begins_with(at + 2, end, name)) return doubt(v);
    if (!(at = after_space(at + 2 + name.size, end))) return NULL;
    if (*at != '>') return doubt(v);
    close_element(v);
    return at + 1;
}

static const uint8_t *read_instruction(Voucher *v, const uint8_t *at, const uint8_t *end) {
    const uint8_t *after = after_closer(at + 2, end, LITERAL("?>")), *target = at + 2;
    if (!after) return NULL;
    for (at = target; at < after - 2 && !is_space(*at);) at++;
    if (!is_local_name(between(target, at))) return doubt(v);
    bool is_xml = at - target == 3 && (target[0] | 32) == 'x' && (target[1] | 32) == 'm' && (target[2] | 32) == 'l';
    return is_xml ? doubt(v) : after;
}

/* A comment or CDATA. */
static const uint8_t *read_section(Voucher *v, const uint8_t *at, const uint8_t *end) {
    if (begins_with(at, end, LITERAL("<![CDATA[")))
        return v->open.size ? after_closer(at + 9, end, LITERAL("]]>")) : doubt(v);
    if (!begins_with(at, end, LITERAL("<!--"))) return end - at < 9 ? NULL : doubt(v);
    for (at += 4; (at = memchr(at, '-', end - at)) && end - at >= 3; at++)
        if (at[1] == '-') return at[2] == '>' ? at + 3 : doubt(v);
    return NULL;
}

static const uint8_t *read_token(Voucher *v, const uint8_t *at, const uint8_t *end) {
    if (*at != '<') return v->open.size ? read_characters(v, at, end, '<') : is_space(*at) ? at + 1 : doubt(v);
    if (end - at < 2) return NULL;
    if (at[1] == '/') return read_end(v, at, end);
    if (at[1] == '?') return read_instruction(v, at, end);
    return at[1] == '!' ? read_section(v, at, end) : read_start(v, at, end);
}

EXPORT int64_t voucher_new(void) {
    RETURN_IF_OUT_OF_MEMORY;
    return (intptr_t)zeroed(sizeof(Voucher));
}

static void begin(Voucher *v) {
    static const char *const FIRST[] = {
        "", "xml", "xmlns", "http://www.w3.org/XML/1998/namespace", "http://www.w3.org/2000/xmlns/",
    };
    for (int at = EMPTY; at <= XMLNS_URI; at++)
        string_number(v, (Slice){(const uint8_t *)FIRST[at], strlen(FIRST[at])});
    written(v, XML)->uri = XML_URI;
    written(v, XMLNS)->uri = XMLNS_URI;
}

/* Reads on in one document, as far as its tokens are whole. Gives how many bytes, or DOUBT. */
EXPORT int64_t voucher_read(Voucher *v, const uint8_t *window, int64_t size) {
    RETURN_IF_OUT_OF_MEMORY;
    if (!v->strings.count) begin(v);
    const uint8_t *at = window, *end = window + size, *after;
    while (at < end && !v->doubts && (after = read_token(v, at, end))) at = after;
    return v->doubts || !has_only_characters(window, at) ? DOUBT : at - window;
}

EXPORT int64_t voucher_has_seen_root(const Voucher *v) { return v->has_root && !v->open.size; }

EXPORT int64_t voucher_free(Voucher *v) {
    interner_free(&v->strings);
    buffer_free(&v->names);
    buffer_free(&v->open);
    buffer_free(&v->bindings);
    buffer_free(&v->scratch);
    free(v);
    return 0;
}
