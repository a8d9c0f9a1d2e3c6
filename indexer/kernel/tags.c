#include "tags.h"

/* compiled/tags.py reads an array of these. */
typedef struct {
    Buffer rows;
    int64_t count, value_bytes, is_out_of_order;
    int64_t last_doc, last_begin;
    int64_t taken_bytes, taken_doc, taken_begin;
} Shelf;

enum { ROW_SIZE = 44 };

void add_row(TagRun *run, int32_t number, Node node, const Slice *value) {
    while (number >= COUNT(Shelf, run->shelves)) PUSH(Shelf, run->shelves) = (Shelf){0};
    Shelf *shelf = &ITEMS(Shelf, run->shelves)[number];
    int64_t size = value ? value->size : 0;
    uint8_t *out = room(&shelf->rows, 7 * LONGEST_VARINT + size);
    out = put_varint(out, node.path);
    out = put_varint(out, node.ordinal);
    out = put_varint(out, node.doc - shelf->last_doc);
    out = put_varint(out, zigzag(node.begin - shelf->last_begin));
    out = put_varint(out, node.begin - node.parent);
    out = put_varint(out, node.end - node.begin);
    out = put_varint(out, value ? size + 1 : 0);
    if (size) memcpy(out, value->data, size);
    shelf->rows.size = out + size - shelf->rows.data;
    shelf->is_out_of_order |= node.begin < shelf->last_begin;
    shelf->count++, shelf->value_bytes += size;
    shelf->last_doc = node.doc, shelf->last_begin = node.begin;
    run->size += ROW_SIZE + size;
}

EXPORT int64_t tags_shelves(const TagRun *run, Slice *parts) {
    parts[0] = contents(&run->shelves);
    return 0;
}

static inline uint64_t take_varint(const uint8_t **at) {
    uint64_t value = 0;
    for (int shift = 0;; shift += 7) {
        uint8_t byte = *(*at)++;
        value |= (uint64_t)(byte & 0x7F) << shift;
        if (byte < 0x80) return value;
    }
}

/* Takes the next `rows` off some shelves, in the order in which their nodes ended. */
EXPORT int64_t tags_rows(TagRun *run, const int64_t *shelves, int64_t count, int64_t rows, int32_t *path,
                         int32_t *ordinal, int64_t *doc, int64_t *parent, int64_t *begin, int64_t *end,
                         bool *is_stored, int64_t *offsets, uint8_t *values) {
    int64_t row = 0;
    offsets[0] = 0;
    for (int64_t which = 0; which < count; which++) {
        Shelf *shelf = &ITEMS(Shelf, run->shelves)[shelves[which]];
        const uint8_t *at = shelf->rows.data + shelf->taken_bytes;
        int64_t last_doc = shelf->taken_doc, last_begin = shelf->taken_begin;
        for (; shelf->count && row < rows; shelf->count--, row++) {
            path[row] = take_varint(&at);
            ordinal[row] = take_varint(&at);
            doc[row] = last_doc += take_varint(&at);
            uint64_t step = take_varint(&at);
            begin[row] = last_begin += (int64_t)(step >> 1 ^ -(step & 1));
            parent[row] = last_begin - take_varint(&at);
            end[row] = last_begin + take_varint(&at);
            int64_t size = take_varint(&at);
            size -= is_stored[row] = size > 0;
            memcpy(values + offsets[row], at, size);
            offsets[row + 1] = offsets[row] + size;
            at += size;
        }
        shelf->taken_bytes = at - shelf->rows.data, shelf->taken_doc = last_doc, shelf->taken_begin = last_begin;
        if (!shelf->count) buffer_free(&shelf->rows);
    }
    return row;
}

int64_t tags_free(TagRun *run) {
    if (!run) return 0;
    for (int64_t at = 0; at < COUNT(Shelf, run->shelves); at++)
        buffer_free(&ITEMS(Shelf, run->shelves)[at].rows);
    buffer_free(&run->shelves);
    free(run);
    return 0;
}
