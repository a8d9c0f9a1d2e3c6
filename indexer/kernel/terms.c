/* Counts words by record and field. The twins are in pipeline/derived/regions.py and tally.py. */

#include "kernel.h"

enum { FIELDS = 8, FIELD_BITS = 3, LARGEST_COUNT = 32767, FEW = 24, AHEAD = 12 };

/* Gives each position the slot of the last edge at or before it: `slots` has two for each edge, one
   for text and one for attributes. The first edge is 0. The edges from `low` on are indexed by
   `cells`: the positions of cell c, which is 1 << shift wide, lie after edge cells[c] and before
   edge cells[c + 1] + 1. */
EXPORT int64_t slots_of_words(const int64_t *positions, const bool *in_attribute, int64_t count,
                              const int64_t *edges, const int32_t *slots, const int32_t *cells,
                              int64_t cell_count, int64_t low, int64_t shift, int32_t *found) {
    for (int64_t i = 0; i < count; i++) {
        if (i + 2 * AHEAD < count) { /* A word's next occurrence is seldom near in memory. */
            uint64_t far = (uint64_t)(positions[i + 2 * AHEAD] - low) >> shift;
            uint64_t near = (uint64_t)(positions[i + AHEAD] - low) >> shift;
            if (far < (uint64_t)cell_count && near < (uint64_t)cell_count) {
                __builtin_prefetch(cells + far);
                __builtin_prefetch(edges + cells[near]);
                __builtin_prefetch(slots + 2 * (int64_t)cells[near]);
            }
        }
        uint64_t cell = (uint64_t)(positions[i] - low) >> shift;
        if (cell >= (uint64_t)cell_count) {
            found[i] = -1;
            continue;
        }
        int64_t edge = cells[cell];
        for (int64_t left = cells[cell + 1] - edge + 1; left > 1; left -= left / 2)
            edge += edges[edge + left / 2] <= positions[i] ? left / 2 : 0;
        found[i] = slots[2 * edge + in_attribute[i]];
    }
    return 0;
}

static int compare(const void *a, const void *b) {
    return (*(const int32_t *)a > *(const int32_t *)b) - (*(const int32_t *)a < *(const int32_t *)b);
}

/* Sorts distinct numbers below `limit`. `bits` has a zero for each of those, before and after. */
static void sort_distinct(int32_t *numbers, int64_t count, int64_t limit, uint64_t *bits) {
    if (count <= FEW) {
        for (int64_t i = 1, j; i < count; i++) {
            int32_t number = numbers[i];
            for (j = i; j && numbers[j - 1] > number; j--) numbers[j] = numbers[j - 1];
            numbers[j] = number;
        }
    } else if (count < limit / 4096) {
        qsort(numbers, count, sizeof *numbers, compare);
    } else {
        for (int64_t i = 0; i < count; i++) bits[numbers[i] / 64] |= 1ULL << numbers[i] % 64;
        for (int64_t at = 0, i = 0; i < count; at++)
            for (; bits[at]; bits[at] &= bits[at] - 1)
                numbers[i++] = 64 * at + __builtin_ctzll(bits[at]);
    }
}

/* Run r says that word run_word[r] occurs in each of slots[run_begin[r]:run_end[r]]. The runs are
   sorted by word, and the slots from `first_value` on are those of values. Writes a row for each
   word and record, adds each word's rows to `word_rows` and each count to `lengths`, and returns
   the number of rows. `counts` has a place for each field of a row. */
EXPORT int64_t tally_terms(const int64_t *run_word, const int64_t *run_begin, const int64_t *run_end,
                           int64_t runs, const int32_t *slots, int64_t first_value, int64_t records,
                           int64_t *word_rows, int32_t *record, int16_t *counts, int32_t *lengths) {
    /* One word's records are `met` in some order, which `place` inverts. `times` follows it. */
    int32_t *met = malloc((records + 1) * sizeof *met), *place = calloc(records + 1, sizeof *place);
    int32_t(*times)[2][FIELDS] = malloc((records + 1) * sizeof *times);
    uint64_t *bits = calloc(records / 64 + 1, sizeof *bits);
    int64_t rows = met && place && times && bits ? 0 : OUT_OF_MEMORY;
    for (int64_t run = 0; run < runs && rows != OUT_OF_MEMORY;) {
        int64_t word = run_word[run], count = 0;
        bool is_sorted = true;
        for (; run < runs && run_word[run] == word; run++) {
            bool is_value = run_begin[run] >= first_value;
            for (int64_t i = run_begin[run]; i < run_end[run]; i++) {
                if (slots[i] < 0) continue;
                int32_t own = slots[i] >> FIELD_BITS, at = place[own];
                if (at >= count || met[at] != own) {
                    is_sorted &= !count || met[count - 1] < own;
                    place[own] = at = count++;
                    met[at] = own;
                    memset(times[at], 0, sizeof *times);
                }
                times[at][is_value][slots[i] % FIELDS]++;
            }
        }
        if (!is_sorted) sort_distinct(met, count, records, bits);
        for (int64_t i = 0; i < count; i++, rows++) {
            int32_t own = record[rows] = met[i], (*both)[FIELDS] = times[place[own]], most[FIELDS];
            for (int field = 0; field < FIELDS; field++) {
                int32_t greater = both[0][field] > both[1][field] ? both[0][field] : both[1][field];
                most[field] = greater < LARGEST_COUNT ? greater : LARGEST_COUNT;
            }
            for (int field = 0; field < FIELDS; field++)
                lengths[(int64_t)own * FIELDS + field] += most[field];
            for (int field = 0; field < FIELDS; field++) counts[rows * FIELDS + field] = most[field];
        }
        word_rows[word] = count;
    }
    free(met), free(place), free(times), free(bits);
    return rows;
}
