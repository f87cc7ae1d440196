/* All that the compiled core needs beside the maths library. calling.py gives its C signatures. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if !defined(TFX_EXPORT) && defined(_WIN32)
#define TFX_EXPORT __declspec(dllexport)
#elif !defined(TFX_EXPORT)
#define TFX_EXPORT __attribute__((visibility("default")))
#endif

/* The memory of one object, and of all that it holds. */
typedef struct TfxMemory TfxMemory;

/* Whether the `_avx2` entry points can run here. Only x86-64 has them. */
TFX_EXPORT bool tfx_has_avx2(void);

/* Call a constructor between these two, on one thread. With no memory to give, it fails. */
TFX_EXPORT TfxMemory *tfx_memory_begin(void);
TFX_EXPORT void tfx_memory_end(void);
TFX_EXPORT void tfx_memory_free(TfxMemory *memory);

/* Returns the number of allocations. Unless `spans` is NULL, writes each one's address and size there. */
TFX_EXPORT int64_t tfx_memory_list(const TfxMemory *memory, uint64_t *spans);

/* Keeps a copy of the object as it is now. It allocates, and returns false if it cannot. */
TFX_EXPORT bool tfx_memory_save(TfxMemory *memory);
/* Puts back the next share of that copy, and returns whether all of it is back. The call after that starts
   again. Safe on an audio thread. */
TFX_EXPORT bool tfx_memory_restore(TfxMemory *memory, double share);

/* The core calls this for zeroed memory. Outside a constructor it gives NULL. */
void *tfx_allocate(int64_t size_bytes);

#ifdef __cplusplus
}
#endif
