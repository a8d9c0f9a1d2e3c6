/* Parquet's split-block Bloom filter, with XXH64 as its hash. The constants are the formats' own. */

#include "buffer.h"

static const uint64_t PRIMES[] = {0x9E3779B185EBCA87u, 0xC2B2AE3D27D4EB4Fu, 0x165667B19E3779F9u,
                                  0x85EBCA77C2B2AE63u, 0x27D4EB2F165667C5u};
static const uint32_t SALTS[] = {0x47B6137B, 0x44974D91, 0x8824AD5B, 0xA2B7289D,
                                 0x705495C7, 0x2DF1424B, 0x9EFC4947, 0x5C6BFB31};

static uint64_t rotated(uint64_t value, int bits) { return value << bits | value >> (64 - bits); }
static uint64_t mixed(uint64_t lane, uint64_t input) { return rotated(lane + input * PRIMES[1], 31) * PRIMES[0]; }

static uint64_t xxh64(Slice text) {
    const uint8_t *at = text.data;
    int64_t left = text.size;
    uint64_t hash = PRIMES[4];
    if (left >= 32) {
        uint64_t lanes[] = {PRIMES[0] + PRIMES[1], PRIMES[1], 0, -PRIMES[0]};
        for (; left >= 32; left -= 32)
            for (int lane = 0; lane < 4; lane++, at += 8) lanes[lane] = mixed(lanes[lane], load64(at));
        hash = rotated(lanes[0], 1) + rotated(lanes[1], 7) + rotated(lanes[2], 12) + rotated(lanes[3], 18);
        for (int lane = 0; lane < 4; lane++) hash = (hash ^ mixed(0, lanes[lane])) * PRIMES[0] + PRIMES[3];
    }
    hash += text.size;
    for (; left >= 8; left -= 8, at += 8) hash = rotated(hash ^ mixed(0, load64(at)), 27) * PRIMES[0] + PRIMES[3];
    for (; left >= 4; left -= 4, at += 4) hash = rotated(hash ^ load32(at) * PRIMES[0], 23) * PRIMES[1] + PRIMES[2];
    for (; left; left--, at++) hash = rotated(hash ^ *at * PRIMES[4], 11) * PRIMES[0];
    hash = (hash ^ hash >> 33) * PRIMES[1];
    hash = (hash ^ hash >> 29) * PRIMES[2];
    return hash ^ hash >> 32;
}

/* `page` is a dictionary page of strings, each after its length. A block is eight numbers. */
EXPORT int64_t fill_bloom_filter(const uint8_t *page, int64_t size, uint32_t *bits, int64_t blocks) {
    for (const uint8_t *at = page; at < page + size;) {
        Slice text = {at + sizeof(uint32_t), load32(at)};
        uint64_t hash = xxh64(text);
        uint32_t *block = bits + 8 * ((hash >> 32) * blocks >> 32);
        for (int word = 0; word < 8; word++) block[word] |= 1u << ((uint32_t)hash * SALTS[word] >> 27);
        at = text.data + text.size;
    }
    return 0;
}
