/* Numbers byte strings from 0, in order of first appearance. All zeros is an empty one. */

#ifndef INTERNER_H
#define INTERNER_H

#include "buffer.h"

/* A key of up to 16 bytes is told by its digest and size, and so is found with one read. */
typedef struct {
    uint64_t head, tail;
} Digest;

typedef struct {
    Digest digest;
    uint32_t size;
    uint32_t number; /* Plus one; 0 if the slot is free. */
} Slot;

typedef struct {
    Buffer bytes, ends; /* The strings end to end, and an int64_t for where each ends. */
    Slot *slots;
    uint64_t mask;
    int32_t count;
} Interner;

int32_t interner_add(Interner *interner, Slice key, Digest digest);
void interner_free(Interner *interner);

static inline Slice interned(const Interner *interner, int32_t number) {
    const int64_t *ends = ITEMS(int64_t, interner->ends);
    return between(interner->bytes.data + (number ? ends[number - 1] : 0),
                   interner->bytes.data + ends[number]);
}

/* The seed is an address, which differs from run to run: no document can be made to collide. */
static inline uint64_t scramble(uint64_t value) {
    unsigned __int128 product = value ^ (uintptr_t)&interner_add;
    product *= 0x9E3779B97F4A7C15u;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

static inline Digest digest_of(Slice key) {
    const uint8_t *at = key.data;
    int64_t size = key.size;
    if (size >= 8) {
        Digest digest = {load64(at), load64(at + size - 8)};
        for (int64_t done = 8; done < size - 8; done += 8) digest.head = scramble(digest.head) ^ load64(at + done);
        return digest;
    }
    if (size >= 4) return (Digest){load32(at), load32(at + size - 4)};
    return (Digest){size ? at[0] | at[size / 2] << 8 | at[size - 1] << 16 : 0, 0};
}

static inline uint64_t first_slot(const Interner *interner, Digest digest, uint32_t size) {
    return (scramble(scramble(digest.head) ^ digest.tail) + size) & interner->mask;
}

/* Starts to fetch what a look-up will read. */
static inline void foresee(const Interner *interner, Digest digest, uint32_t size) {
    if (interner->slots) __builtin_prefetch(&interner->slots[first_slot(interner, digest, size)]);
}

/* The key's number, or -1. */
static inline int32_t look_up(const Interner *interner, Slice key, Digest digest) {
    if (!interner->slots) return -1;
    for (uint64_t at = first_slot(interner, digest, key.size);; at = (at + 1) & interner->mask) {
        const Slot *slot = &interner->slots[at];
        if (!slot->number) return -1;
        if (slot->digest.head == digest.head && slot->digest.tail == digest.tail && slot->size == key.size &&
            (key.size <= 16 || equal(interned(interner, slot->number - 1), key)))
            return slot->number - 1;
    }
}

/* The key must not lie in the interner itself. */
static inline int32_t intern_digested(Interner *interner, Slice key, Digest digest) {
    int32_t number = look_up(interner, key, digest);
    return number >= 0 ? number : interner_add(interner, key, digest);
}

static inline int32_t intern(Interner *interner, Slice key) {
    return intern_digested(interner, key, digest_of(key));
}

#endif
