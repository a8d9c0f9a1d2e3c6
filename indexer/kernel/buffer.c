#include "buffer.h"

_Thread_local jmp_buf when_out_of_memory;

void out_of_memory(void) { longjmp(when_out_of_memory, 1); }

void *zeroed(int64_t size) {
    void *memory = calloc(size + 1, 1);
    if (!memory) out_of_memory();
    return memory;
}

void buffer_grow(Buffer *buffer, int64_t more) {
    int64_t capacity = buffer->size + buffer->size / 2 + more + 64;
    uint8_t *data = realloc(buffer->data, capacity);
    if (!data) out_of_memory();
    buffer->data = data;
    buffer->capacity = capacity;
}

void buffer_free(Buffer *buffer) {
    free(buffer->data);
    *buffer = (Buffer){0};
}

void buffer_drop(Buffer *buffer, int64_t size) {
    buffer->size -= size;
    if (size) memmove(buffer->data, buffer->data + size, buffer->size);
}
