#include "interner.h"

static void place(Interner *interner, Slot slot) {
    uint64_t at = first_slot(interner, slot.digest, slot.size);
    while (interner->slots[at].number) at = (at + 1) & interner->mask;
    interner->slots[at] = slot;
}

static void double_slots(Interner *interner) {
    Slot *old = interner->slots;
    uint64_t before = old ? interner->mask + 1 : 0, after = old ? 2 * before : 64;
    interner->slots = zeroed(after * sizeof(Slot));
    interner->mask = after - 1;
    for (uint64_t at = 0; at < before; at++)
        if (old[at].number) place(interner, old[at]);
    free(old);
}

int32_t interner_add(Interner *interner, Slice key, Digest digest) {
    if (interner->count == INT32_MAX || key.size > UINT32_MAX) out_of_memory();
    if (2 * (uint64_t)interner->count >= interner->mask) double_slots(interner);
    room(&interner->bytes, key.size);
    append(&interner->bytes, key);
    PUSH(int64_t, interner->ends) = interner->bytes.size;
    place(interner, (Slot){digest, key.size, ++interner->count});
    return interner->count - 1;
}

void interner_free(Interner *interner) {
    buffer_free(&interner->bytes);
    buffer_free(&interner->ends);
    free(interner->slots);
    *interner = (Interner){0};
}
