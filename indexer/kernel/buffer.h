/* Arrays that grow. If one cannot, the exported function that is running returns at once. */

#ifndef BUFFER_H
#define BUFFER_H

#include <setjmp.h>

#include "kernel.h"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The kernel reads and writes numbers in little-endian order."
#endif

typedef struct {
    uint8_t *data;
    int64_t size, capacity;
} Buffer;

/* Bytes that belong to somebody else. */
typedef struct {
    const uint8_t *data;
    int64_t size;
} Slice;

/* Every exported function that allocates begins with this. All memory hangs from a struct that
   Python frees, so the jump loses none. */
#define RETURN_IF_OUT_OF_MEMORY \
    if (setjmp(when_out_of_memory)) return OUT_OF_MEMORY

extern _Thread_local jmp_buf when_out_of_memory;

_Noreturn void out_of_memory(void);
void *zeroed(int64_t size);
void buffer_grow(Buffer *buffer, int64_t more);
void buffer_free(Buffer *buffer);
/* Takes bytes off the front. */
void buffer_drop(Buffer *buffer, int64_t size);

/* Where `more` bytes can be written. Pointers into the buffer are void after this. */
static inline uint8_t *room(Buffer *buffer, int64_t more) {
    if (buffer->size + more >= buffer->capacity) buffer_grow(buffer, more);
    return buffer->data + buffer->size;
}

static inline void *extend(Buffer *buffer, int64_t more) {
    uint8_t *end = room(buffer, more);
    buffer->size += more;
    return end;
}

static inline void append(Buffer *buffer, Slice bytes) {
    if (bytes.size) memcpy(extend(buffer, bytes.size), bytes.data, bytes.size);
}

static inline Slice between(const uint8_t *begin, const uint8_t *end) {
    return (Slice){begin, end - begin};
}

static inline Slice contents(const Buffer *buffer) { return (Slice){buffer->data, buffer->size}; }

#define ITEMS(type, buffer) ((type *)(buffer).data)
#define COUNT(type, buffer) ((buffer).size / (int64_t)sizeof(type))
#define PUSH(type, buffer) (*(type *)extend(&(buffer), sizeof(type)))
#define BYTES_OF(value) ((Slice){(const uint8_t *)&(value), sizeof(value)})
#define LITERAL(text) ((Slice){(const uint8_t *)(text), sizeof(text) - 1})

static inline bool equal(Slice a, Slice b) {
    return a.size == b.size && (!a.size || !memcmp(a.data, b.data, a.size));
}

static inline uint64_t load64(const uint8_t *at) {
    uint64_t value;
    memcpy(&value, at, sizeof value);
    return value;
}

static inline uint64_t load32(const uint8_t *at) {
    uint32_t value;
    memcpy(&value, at, sizeof value);
    return value;
}

enum { LONGEST_VARINT = 10 };

/* Seven bits a byte, the lowest first. Gives the place after them. */
static inline uint8_t *put_varint(uint8_t *at, uint64_t value) {
    for (; value > 0x7F; value >>= 7) *at++ = (uint8_t)value | 0x80;
    *at = (uint8_t)value;
    return at + 1;
}

static inline uint64_t zigzag(int64_t value) { return (uint64_t)value << 1 ^ -(uint64_t)(value < 0); }

#endif
