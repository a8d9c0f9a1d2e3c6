/* Encodes one column of a row group as Parquet's pages: a dictionary, if it has one, and the data. */

#include "interner.h"

typedef enum { DICTIONARY, DELTAS, BOOLEANS } Encoding;

/* An Arrow array, as compiled/parquet.py describes it. */
typedef struct {
    int64_t encoding, is_nullable, has_bounds, rows, first_row;
    const uint8_t *validity;
    const uint8_t *values; /* Bits, integers, the codes of strings, or else NULL. */
    int64_t width;         /* Of an integer, in bytes. */
    const int64_t *offsets; /* NULL unless it has strings. */
    const uint8_t *strings;
} Column;

typedef struct {
    Buffer dictionary, data, least, greatest; /* What comes out. */
    Buffer rows, numbers, codes;              /* Of the values that are not null. */
    Interner distinct;
} Encoder;

static bool bit_at(const uint8_t *bits, int64_t at) { return bits[at >> 3] >> (at & 7) & 1; }
static int bits_of(uint64_t number) { return number ? 64 - __builtin_clzll(number) : 0; }

static void add_varint(Buffer *out, uint64_t number) {
    out->size = put_varint(room(out, LONGEST_VARINT), number) - out->data;
}

/* `count` is a multiple of 8. */
static void pack(Buffer *out, const uint64_t *numbers, int64_t count, int width) {
    uint8_t *at = room(out, count / 8 * width + 16);
    unsigned __int128 pending = 0;
    out->size += count / 8 * width;
    for (int64_t done = 0, filled = 0; done < count; done++) {
        if (width <= 56) {
            uint64_t bits = (uint64_t)pending | numbers[done] << filled;
            memcpy(at, &bits, 8);
            filled += width;
            pending = bits >> (filled & 56);
        } else {
            pending |= (unsigned __int128)numbers[done] << filled;
            memcpy(at, &pending, 16);
            filled += width;
            pending >>= filled & ~7;
        }
        at += filled >> 3, filled &= 7;
    }
}

static void add_repeat(Buffer *out, uint64_t code, int64_t count, int width) {
    add_varint(out, count << 1);
    append(out, (Slice){BYTES_OF(code).data, (width + 7) / 8});
}

/* Parquet's hybrid of runs and packed groups of eight. */
static void add_hybrid(Buffer *out, Buffer *numbers, int width) {
    int64_t count = COUNT(uint64_t, *numbers), packed_from = 0;
    memset(room(numbers, 8 * sizeof(uint64_t)), 0, 8 * sizeof(uint64_t));
    const uint64_t *codes = ITEMS(uint64_t, *numbers);
    for (int64_t at = 0; packed_from < count;) {
        int64_t stop = at;
        while (stop < count && codes[stop] == codes[at]) stop++;
        if (at < count && stop - at < 16) {
            at += 8;
            continue;
        }
        if (at > packed_from) {
            add_varint(out, (at - packed_from) / 8 << 1 | 1);
            pack(out, codes + packed_from, at - packed_from, width);
        }
        if (stop > at) add_repeat(out, codes[at], stop - at, width);
        packed_from = at = stop;
    }
}

/* Bits in the hybrid encoding, after their length. NULL stands for all ones. */
static void add_bits(Buffer *out, const uint8_t *bits, int64_t first, int64_t count) {
    int64_t start = out->size;
    extend(out, sizeof(uint32_t));
    if (!bits) add_repeat(out, 1, count, 1);
    for (int64_t at = 0; bits && at < count;) {
        bool bit = bit_at(bits, first + at);
        int64_t stop = at + 1;
        while (stop < count && bit_at(bits, first + stop) == bit) {
            stop++;
            while ((first + stop) % 8 == 0 && stop + 8 <= count && bits[(first + stop) / 8] == (bit ? 0xFF : 0))
                stop += 8;
        }
        if (stop - at >= 16 || stop == count) {
            add_repeat(out, bit, stop - at, 1);
        } else {
            uint16_t some = 0;
            for (stop = at; stop < at + 16 && stop < count; stop++) some |= bit_at(bits, first + stop) << (stop - at);
            int groups = (stop - at + 7) / 8;
            add_varint(out, groups << 1 | 1);
            append(out, (Slice){BYTES_OF(some).data, groups});
        }
        at = stop;
    }
    uint32_t length = out->size - start - sizeof length;
    memcpy(out->data + start, &length, sizeof length);
}

/* The smallest blocks that Parquet allows: one step back widens a whole block. */
static void add_deltas(Buffer *out, const int64_t *numbers, int64_t count) {
    enum { BLOCK = 128, PARTS = 4, PART = BLOCK / PARTS };
    add_varint(out, BLOCK), add_varint(out, PARTS), add_varint(out, count);
    add_varint(out, zigzag(count ? numbers[0] : 0));
    for (int64_t start = 1; start < count; start += BLOCK) {
        int64_t size = count - start < BLOCK ? count - start : BLOCK, least = INT64_MAX;
        uint64_t steps[BLOCK];
        for (int64_t at = 0; at < size; at++) {
            steps[at] = (uint64_t)numbers[start + at] - (uint64_t)numbers[start + at - 1];
            if ((int64_t)steps[at] < least) least = steps[at];
        }
        for (int64_t at = size; at < BLOCK; at++) steps[at] = least;
        uint8_t widths[PARTS];
        for (int part = 0; part < PARTS; part++) {
            uint64_t all = 0;
            for (int at = part * PART; at < (part + 1) * PART; at++) all |= steps[at] -= least;
            widths[part] = bits_of(all);
        }
        add_varint(out, zigzag(least));
        append(out, BYTES_OF(widths));
        for (int part = 0; part < PARTS; part++) pack(out, steps + part * PART, PART, widths[part]);
    }
}

/* Lists the rows that are not null, if some are, and says how many those are. */
static int64_t find_rows(Encoder *e, const Column *column) {
    if (!column->validity) return column->rows;
    int64_t *rows = (int64_t *)room(&e->rows, column->rows * sizeof(int64_t)), count = 0;
    for (int64_t row = column->first_row, stop = row + column->rows; row < stop; row++) {
        if (!column->validity[row >> 3]) row |= 7;
        else if (bit_at(column->validity, row)) rows[count++] = row;
    }
    return count;
}

static inline int64_t row_at(const Encoder *e, const Column *column, int64_t at) {
    return column->validity ? ITEMS(int64_t, e->rows)[at] : column->first_row + at;
}

/* The integers or codes of the rows that are not null. A plain string's code is its row. */
static const int64_t *gather(Encoder *e, const Column *column, int64_t count) {
    if (column->width == 8 && !column->validity) return (const int64_t *)column->values + column->first_row;
    int64_t *restrict numbers = (int64_t *)room(&e->numbers, count * sizeof(int64_t));
#define GATHER(value) \
    for (int64_t at = 0; at < count; at++) numbers[at] = value
#define ITEM(type) ((const type *)column->values)[row_at(e, column, at)]
    switch (column->width) {
    case 0: GATHER(row_at(e, column, at)); break;
    case 1: GATHER(ITEM(int8_t)); break;
    case 2: GATHER(ITEM(int16_t)); break;
    case 4: GATHER(ITEM(int32_t)); break;
    default: GATHER(ITEM(int64_t));
    }
    return numbers;
}

/* Parquet has integers of four bytes and of eight. */
static Slice plain_integer(const Column *column, const int64_t *number) {
    return (Slice){(const uint8_t *)number, column->width == 8 ? 8 : 4};
}

static void bound_integers(Encoder *e, const Column *column, const int64_t *numbers, int64_t count) {
    int64_t least = INT64_MAX, greatest = INT64_MIN;
    for (int64_t at = 0; at < count; at++) {
        if (numbers[at] < least) least = numbers[at];
        if (numbers[at] > greatest) greatest = numbers[at];
    }
    append(&e->least, plain_integer(column, &least));
    append(&e->greatest, plain_integer(column, &greatest));
}

static bool is_before(Slice a, Slice b) {
    int order = memcmp(a.data, b.data, a.size < b.size ? a.size : b.size);
    return order ? order < 0 : a.size < b.size;
}

static void bound_strings(Encoder *e) {
    Slice least = interned(&e->distinct, 0), greatest = least;
    for (int32_t code = 1; code < e->distinct.count; code++) {
        Slice string = interned(&e->distinct, code);
        if (is_before(greatest, string)) greatest = string;
        else if (is_before(string, least)) least = string;
    }
    append(&e->least, least);
    append(&e->greatest, greatest);
}

static int32_t code_of(Encoder *e, const Column *column, int64_t number) {
    Slice key = plain_integer(column, &number);
    if (column->offsets)
        key = between(column->strings + column->offsets[number], column->strings + column->offsets[number + 1]);
    int32_t known = e->distinct.count, code = intern(&e->distinct, key);
    if (code == known) {
        uint32_t size = key.size;
        if (column->offsets) append(&e->dictionary, BYTES_OF(size));
        append(&e->dictionary, key);
    }
    return code;
}

static void add_coded(Encoder *e, const Column *column, const int64_t *numbers, int64_t count) {
    uint64_t *codes = extend(&e->codes, count * sizeof(uint64_t));
    /* Most columns have few numbers, and each is found again here with no hashing. */
    enum { RECENT = 256 };
    int64_t recent[RECENT];
    int32_t recent_codes[RECENT];
    for (int slot = 0; slot < RECENT; slot++) recent[slot] = slot + 1; /* No number of that slot. */
    for (int64_t at = 0; at < count; at++) {
        uint8_t slot = numbers[at];
        if (recent[slot] != numbers[at]) {
            recent[slot] = numbers[at];
            recent_codes[slot] = code_of(e, column, numbers[at]);
        }
        codes[at] = recent_codes[slot];
    }
    uint8_t width = e->distinct.count > 1 ? bits_of(e->distinct.count - 1) : 1;
    append(&e->data, BYTES_OF(width));
    add_hybrid(&e->data, &e->codes, width);
}

/* Whether it has one integer or code throughout, as many columns of a sorted table do. */
static bool is_constant(const Column *column) {
    if (column->validity || !column->width || !column->rows) return false;
    const uint8_t *first = column->values + column->first_row * column->width;
    return !memcmp(first, first + column->width, (column->rows - 1) * column->width);
}

static void add_constant(Encoder *e, const Column *column, int64_t number) {
    uint8_t width = 1;
    append(&e->data, BYTES_OF(width));
    add_repeat(&e->data, code_of(e, column, number), column->rows, width);
}

static void add_booleans(Encoder *e, const Column *column) {
    uint8_t least = 1, greatest = 0;
    for (int64_t row = column->first_row, stop = row + column->rows; row < stop && least >= greatest; row++) {
        uint8_t byte = column->values[row >> 3];
        bool bit = bit_at(column->values, row);
        least &= bit, greatest |= bit;
        if (byte == 0 || byte == 0xFF) row |= 7;
    }
    append(&e->least, BYTES_OF(least));
    append(&e->greatest, BYTES_OF(greatest));
    add_bits(&e->data, column->values, column->first_row, column->rows);
}

EXPORT int64_t encoder_new(void) {
    RETURN_IF_OUT_OF_MEMORY;
    return (intptr_t)zeroed(sizeof(Encoder));
}

EXPORT int64_t encoder_free(Encoder *e) {
    Buffer *buffers[] = {&e->dictionary, &e->data, &e->least, &e->greatest, &e->rows, &e->numbers, &e->codes};
    for (size_t at = 0; at < sizeof buffers / sizeof *buffers; at++) buffer_free(buffers[at]);
    interner_free(&e->distinct);
    free(e);
    return 0;
}

/* Gives the size of the dictionary. `parts` get its page, that of the data, and the two bounds. */
EXPORT int64_t encode_column(Encoder *e, const Column *column, Slice *parts) {
    RETURN_IF_OUT_OF_MEMORY;
    e->dictionary.size = e->data.size = e->least.size = e->greatest.size = e->codes.size = 0;
    interner_free(&e->distinct);
    if (column->is_nullable) add_bits(&e->data, column->validity, column->first_row, column->rows);
    if (column->encoding == BOOLEANS) {
        add_booleans(e, column);
    } else {
        bool has_one = column->encoding == DICTIONARY && is_constant(column);
        int64_t count = has_one ? 1 : find_rows(e, column);
        const int64_t *numbers = gather(e, column, count);
        if (column->encoding == DELTAS) add_deltas(&e->data, numbers, count);
        else if (has_one) add_constant(e, column, numbers[0]);
        else if (count) add_coded(e, column, numbers, count);
        if (count && column->has_bounds && column->offsets) bound_strings(e);
        else if (count && column->has_bounds) bound_integers(e, column, numbers, count);
    }
    parts[0] = contents(&e->dictionary), parts[1] = contents(&e->data);
    parts[2] = contents(&e->least), parts[3] = contents(&e->greatest);
    return e->distinct.count;
}
