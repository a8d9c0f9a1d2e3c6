/* The twin of scanning/: one pass over a stream of well-formed documents.
   Any other bytes give rows that mean nothing, or MALFORMED, but do no harm. */

#include "scanner.h"

#include "characters.h"

typedef struct {
    int64_t begin;
    int32_t prefix, uri, hidden_uri;
} Declaration;

static int64_t depth(const Scanner *s) { return COUNT(Container, s->open) - 1; }
static Container *innermost(const Scanner *s) { return &ITEMS(Container, s->open)[depth(s)]; }
static int64_t position_of(const Scanner *s, const uint8_t *at) { return s->position + (at - s->window); }

static int64_t solid_bytes(Slice value) {
    int64_t count = 0;
    for (int64_t at = 0; at < value.size;) {
        uint8_t some = 0; /* Counted in bytes, many at a time. */
        for (int64_t stop = value.size - at > 240 ? at + 240 : value.size; at < stop; at++)
            some += value.data[at] > ' ';
        count += some;
    }
    return count;
}

/* A child of the innermost container. */
static Node new_child(Scanner *s, int32_t path, int64_t begin, int64_t end) {
    Node parent = innermost(s)->node;
    return (Node){path, next_ordinal(&s->paths, path, parent.begin), parent.doc, parent.begin, begin, end};
}

static void add_node(Scanner *s, Node node, const Slice *value, int64_t solid) {
    Path *path = path_at(&s->paths, node.path);
    summarise(path, node.ordinal, node.end - node.begin, value, solid);
    add_row(s->tags, path->shelf, node, value);
}

/* For a node that is neither text nor a container. */
static void add_leaf(Scanner *s, Label label, int64_t begin, int64_t end, Slice value) {
    Node node = new_child(s, path_below(&s->paths, innermost(s)->node.path, label), begin, end);
    bool is_stored = value.size <= s->rules.longest_attribute || label.kind == NAMESPACE;
    add_node(s, node, is_stored ? &value : NULL, is_stored ? 0 : solid_bytes(value));
}

static void remember_text(Scanner *s, Slice value) {
    int64_t kept = s->rules.longest_leaf + 1;
    if (s->recent.size > 64 * kept) buffer_drop(&s->recent, s->recent.size - kept);
    append(&s->recent, value.size > kept ? (Slice){value.data + value.size - kept, kept} : value);
}

static void scan_text(Scanner *s, Slice source) {
    Slice value = value_of(source, IN_TEXT, &s->scratch);
    if (!value.size) return;
    Container *parent = innermost(s);
    int64_t begin = position_of(s, source.data), solid = solid_bytes(value);
    int32_t path = path_at(&s->paths, parent->node.path)->text;
    if (!path) {
        path = path_below(&s->paths, parent->node.path, (Label){.kind = TEXT, .name = parent->local_name});
        path_at(&s->paths, parent->node.path)->text = path;
    }
    Node node = new_child(s, path, begin, begin + source.size);
    add_node(s, node, value.size <= s->rules.longest_text ? &value : NULL, solid);
    s->text_bytes += value.size, s->solid_bytes += solid;
    remember_text(s, value);

    int64_t number = next_number(s->cutter.run, false);
    Loose loose = solid ? cut_words(&s->cutter, value, begin, false) : (Loose){0};
    if (solid && !parent->mixing.is_mixed) note_own_text(&s->joiner, &parent->mixing, begin);
    Mixing *lca = s->shallowest ? &ITEMS(Container, s->open)[s->shallowest].mixing : NULL;
    join_text(&s->joiner, s->cutter.run, loose, number, begin, lca);
    s->shallowest = depth(s);
}

/* Whether a leaf's value, which lies in `recent`, is a sentence that comes after its label's quota. */
static bool is_surplus(Scanner *s, int32_t label, Slice value) {
    if (value.size < s->rules.sentence_bytes) return false;
    int64_t gaps = 0;
    for (int64_t at = 0; at < value.size; at++) gaps += (value.data[at] == ' ') & (value.data[at - 1] > ' ');
    if (gaps < s->rules.sentence_gaps) return false;
    while (label >= COUNT(int64_t, s->sentence_counts)) PUSH(int64_t, s->sentence_counts) = 0;
    int64_t *count = &ITEMS(int64_t, s->sentence_counts)[label];
    if (*count <= s->rules.quota) {
        int32_t known = s->sentences.count;
        append(&s->scratch, BYTES_OF(label));
        append(&s->scratch, value);
        *count += intern(&s->sentences, contents(&s->scratch)) == known;
        s->scratch.size = 0;
    }
    return *count > s->rules.quota;
}

static void open_container(Scanner *s, Node node, int32_t local_name, int64_t outer_declarations) {
    PUSH(Container, s->open) =
        (Container){node, local_name, s->text_bytes, s->solid_bytes, .outer_declarations = outer_declarations};
}

static void close_container(Scanner *s, int64_t end) {
    Container *container = innermost(s);
    while (s->declarations.size > container->outer_declarations) {
        s->declarations.size -= sizeof(Declaration);
        Declaration ended = ITEMS(Declaration, s->declarations)[COUNT(Declaration, s->declarations)];
        name_at(&s->paths, ended.prefix)->uri = ended.hidden_uri;
        Label label = {.kind = NAMESPACE, .name = ended.prefix};
        add_leaf(s, label, ended.begin, end, interned(&s->paths.strings, ended.uri));
    }
    Slice value = {NULL, s->text_bytes - container->text_bytes};
    bool is_stored = value.size <= (container->is_branch ? s->rules.longest_branch : s->rules.longest_leaf);
    if (is_stored) value.data = s->recent.data + s->recent.size - value.size;
    if (is_stored && !container->is_branch)
        is_stored = !is_surplus(s, path_at(&s->paths, container->node.path)->label, value);
    container->node.end = end;
    add_node(s, container->node, is_stored ? &value : NULL, s->solid_bytes - container->solid_bytes);
    s->open.size -= sizeof(Container);
    if (depth(s) < s->shallowest) s->shallowest = depth(s);
}

/* A document node ends the one before it. The last two of a stream have no root, and no row. */
static void scan_document(Scanner *s, int64_t doc) {
    if (s->open.size && innermost(s)->is_branch) close_container(s, doc);
    s->open.size = s->shallowest = s->dtd = s->joiner.loose.size = 0;
    open_container(s, (Node){0, 1, doc, -1, doc, doc}, EMPTY, 0);
    if (s->typed_done < COUNT(Typed, s->typed) && ITEMS(Typed, s->typed)[s->typed_done].doc == doc)
        s->dtd = ITEMS(Typed, s->typed)[s->typed_done++].dtd;
}

static bool is_declaration(Slice name) {
    return begins_with(name.data, name.data + name.size, LITERAL("xmlns")) && (name.size == 5 || name.data[5] == ':');
}

static void declare(Scanner *s, Attribute attribute) {
    Slice name = attribute.name;
    int32_t prefix = name.size > 5 ? name_number(&s->paths, (Slice){name.data + 6, name.size - 6}) : EMPTY;
    int32_t uri = name_number(&s->paths, value_of(attribute.source, IN_ATTRIBUTE, &s->scratch));
    Name *bound = name_at(&s->paths, prefix);
    PUSH(Declaration, s->declarations) = (Declaration){position_of(s, name.data), prefix, uri, bound->uri};
    bound->uri = uri;
}

static Label label_of(const Scanner *s, Kind kind, int32_t written) {
    Name name = *name_at(&s->paths, written);
    int32_t uri = name.prefix != EMPTY || kind == ELEMENT ? name_at(&s->paths, name.prefix)->uri : EMPTY;
    return (Label){kind, name.local, uri, name.prefix};
}

static bool is_id(const Scanner *s, int32_t element, int32_t attribute) {
    if (attribute == ID || attribute == XML_ID) return true;
    const int32_t key[] = {s->dtd, element, attribute};
    return s->dtd && look_up(&s->declared_ids, BYTES_OF(key), digest_of(BYTES_OF(key))) >= 0;
}


static void add_id(Scanner *s, Slice value) {
    while (value.size && is_space(value.data[0])) value.data++, value.size--;
    while (value.size && is_space(value.data[value.size - 1])) value.size--;
    if (!value.size) return;
    Node element = innermost(s)->node;
    append(&s->id_values, value);
    PUSH(Identifier, s->ids) = (Identifier){element.doc, element.begin, s->id_values.size};
}

static void scan_attribute(Scanner *s, int32_t element, Attribute attribute) {
    int32_t written = written_name(&s->paths, attribute.name);
    int64_t begin = position_of(s, attribute.name.data);
    int64_t end = position_of(s, attribute.source.data + attribute.source.size) + 1;
    Slice value = value_of(attribute.source, IN_ATTRIBUTE, &s->scratch);
    add_leaf(s, label_of(s, ATTRIBUTE, written), begin, end, value);
    if (is_id(s, element, written)) add_id(s, value);
    cut_words(&s->cutter, value, begin, true);
}

static void scan_start_tag(Scanner *s, int64_t begin, int64_t end) {
    const Attribute *attributes = ITEMS(Attribute, s->tag.attributes);
    int64_t count = COUNT(Attribute, s->tag.attributes), outer_declarations = s->declarations.size;
    for (int64_t at = 0; at < count; at++)
        if (is_declaration(attributes[at].name)) declare(s, attributes[at]);
    int32_t written = written_name(&s->paths, s->tag.name);
    Label label = label_of(s, ELEMENT, written);
    innermost(s)->is_branch = true;
    Node node = new_child(s, path_below(&s->paths, innermost(s)->node.path, label), begin, end);
    open_container(s, node, label.name, outer_declarations);
    for (int64_t at = 0; at < count; at++)
        if (!is_declaration(attributes[at].name)) scan_attribute(s, written, attributes[at]);
    if (s->tag.is_empty) close_container(s, end);
}

/* A comment or an instruction. Gives the place after it, or NULL if the window does not show it. */
static const uint8_t *scan_remark(Scanner *s, const uint8_t *at, const uint8_t *end) {
    Label label = {.kind = at[1] == '!' ? COMMENT : INSTRUCTION};
    Slice opener = label.kind == COMMENT ? LITERAL("<!--") : LITERAL("<?");
    Slice closer = label.kind == COMMENT ? LITERAL("-->") : LITERAL("?>");
    const uint8_t *after = end - at > opener.size ? after_closer(at + opener.size, end, closer) : NULL;
    if (!after) return NULL;
    const uint8_t *start = at + opener.size, *stop = after - closer.size;
    if (label.kind == INSTRUCTION) {
        while (start < stop && *start > ' ') start++;
        label.name = name_number(&s->paths, between(at + opener.size, start));
        while (start < stop && *start <= ' ') start++;
    }
    Slice value = value_of(between(start, stop), IN_REMARK, &s->scratch);
    add_leaf(s, label, position_of(s, at), position_of(s, after), value);
    return after;
}

/* Scans as many whole nodes and tags as there are, and says how many bytes those were. */
EXPORT int64_t scanner_scan(Scanner *s, const uint8_t *window, int64_t size) {
    RETURN_IF_OUT_OF_MEMORY;
    const uint8_t *at = s->window = window, *end = window + size;
    s->ids.size = s->id_values.size = 0;
    while (at < end) {
        const uint8_t *after = at + 1;
        if (depth(s) <= 0 && *at != '<') {
            if (!*at) scan_document(s, position_of(s, at));
        } else if (end - at < 3) {
            break;
        } else if (depth(s) < 0 || (depth(s) == 0 && at[1] == '/')) {
            code_waiting_words(&s->cutter);
            return MALFORMED;
        } else if (*at != '<' || (at[1] == '!' && at[2] == '[')) {
            if ((after = after_text(at, end))) scan_text(s, between(at, after));
        } else if (at[1] == '/') {
            if ((after = memchr(at, '>', end - at))) close_container(s, position_of(s, ++after));
        } else if (at[1] == '!' || at[1] == '?') {
            after = scan_remark(s, at, end);
        } else if ((after = read_start_tag(at, end, &s->tag))) {
            scan_start_tag(s, position_of(s, at), position_of(s, after));
        }
        if (!after) break;
        at = after;
    }
    s->position = position_of(s, at);
    code_waiting_words(&s->cutter);
    /* Between documents, no element is left that could decide a cut. */
    take_joined(&s->joiner, s->cutter.run, depth(s) > 0 ? s->position : INT64_MAX, &s->scratch);
    return at - window;
}
