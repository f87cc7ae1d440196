#include "runtime.h"

#include <stdlib.h>
#include <string.h>

#ifdef __x86_64__
#include <cpuid.h>
#endif

enum { CACHE_LINE_BYTES = 64 };

typedef struct Block {
    struct Block *next;
    void *data, *saved; /* There is no copy of zeros. */
    size_t size_bytes;
} Block;

struct TfxMemory {
    Block *blocks, *restoring;
    size_t restored_bytes; /* of that block */
    size_t size_bytes;
};

static _Thread_local TfxMemory *constructing;

bool tfx_has_avx2(void) {
#ifdef __x86_64__
    const unsigned needed = bit_OSXSAVE | bit_AVX | bit_FMA, sse_and_avx_state = 6;
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & needed) != needed)
        return false;
    /* The system must also save the wide registers when it switches threads. */
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & sse_and_avx_state) != sse_and_avx_state)
        return false;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bit_AVX2);
#else
    return false;
#endif
}

TfxMemory *tfx_memory_begin(void) { return constructing = calloc(1, sizeof(TfxMemory)); }

void tfx_memory_end(void) { constructing = NULL; }

void *tfx_allocate(int64_t size_bytes) {
    if (!constructing || size_bytes < 0)
        return NULL;
    Block *block = calloc(1, sizeof(Block) + CACHE_LINE_BYTES + (size_t)size_bytes);
    if (!block)
        return NULL;
    char *start = (char *)(block + 1);
    *block = (Block){constructing->blocks, start + -(uintptr_t)start % CACHE_LINE_BYTES, NULL, size_bytes};
    constructing->blocks = block;
    constructing->size_bytes += size_bytes;
    return block->data;
}

int64_t tfx_memory_list(const TfxMemory *memory, uint64_t *spans) {
    int64_t count = 0;
    for (const Block *block = memory->blocks; block; block = block->next, count++) {
        if (spans) {
            spans[2 * count] = (uintptr_t)block->data;
            spans[2 * count + 1] = block->size_bytes;
        }
    }
    return count;
}

static bool is_all_zero(const Block *block) {
    const char *bytes = block->data;
    return block->size_bytes == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, block->size_bytes - 1) == 0);
}

bool tfx_memory_save(TfxMemory *memory) {
    for (Block *block = memory->blocks; block; block = block->next) {
        if (!block->saved && is_all_zero(block))
            continue;
        if (!block->saved && !(block->saved = malloc(block->size_bytes)))
            return false;
        memcpy(block->saved, block->data, block->size_bytes);
    }
    /* Touches every page now, so that the audio thread meets no page fault. */
    return tfx_memory_restore(memory, 1);
}

bool tfx_memory_restore(TfxMemory *memory, double share) {
    size_t most_bytes = 1 + (size_t)(share * memory->size_bytes);
    Block *block = memory->restoring ? memory->restoring : memory->blocks;
    for (; block; block = block->next, memory->restored_bytes = 0) {
        const size_t done = memory->restored_bytes, left = block->size_bytes - done;
        const size_t count = left < most_bytes ? left : most_bytes;
        if (block->saved)
            memcpy((char *)block->data + done, (char *)block->saved + done, count);
        else
            memset((char *)block->data + done, 0, count);
        memory->restored_bytes += count;
        most_bytes -= count;
        if (count < left)
            break;
    }
    memory->restoring = block;
    return !block;
}

void tfx_memory_free(TfxMemory *memory) {
    if (!memory)
        return;
    for (Block *block = memory->blocks, *next; block; block = next) {
        next = block->next;
        free(block->saved);
        free(block);
    }
    free(memory);
}
