// One instance of the compiled core, which is the Python DSP as machine code.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "runtime.h"

namespace transientfx {

// The methods of effects/dsp/contract.py, with the C signatures of effects/native/calling.py. Each returns 0
// unless the Python raised.
using OpenFunction = int32_t(void **object, double sample_rate, int64_t channels, int64_t live);
using SamplesFunction = int32_t(int64_t *samples, void *object);
using ProcessFunction = int32_t(void *nothing, void *object, const double *controls, const float *block,
                                int64_t, int64_t, float *buses, int64_t, int64_t, int64_t);
using KeyedProcessFunction = int32_t(void *nothing, void *object, const double *controls, const float *block,
                                     int64_t, int64_t, const float *key, int64_t, int64_t, float *buses,
                                     int64_t, int64_t, int64_t);
using ReadOutFunction = int32_t(void *nothing, void *object, float *values, int64_t);

struct EntryPoints {
    OpenFunction *open;
    SamplesFunction *latency_samples, *grid_samples;
    ProcessFunction *process;
    KeyedProcessFunction *process_with_key; // or null
    ReadOutFunction *read_out;              // or null
};

// One way to open the core. Each has its own latency.
struct Mode {
    std::vector<EntryPoints> builds; // the baseline, and on x86-64 then AVX2
    bool live;
    int flag_index; // of the parameter that chooses it over those before it, or -1
};

class Core {
public:
    // Returns null at a rate that the core refuses, or without memory. Nothing else allocates.
    static std::unique_ptr<Core> open(const Mode &mode, double sample_rate, int channels);

    uint32_t latency_samples() const { return static_cast<uint32_t>(latency_samples_); }
    // Audio that is moved by a multiple of this is treated alike.
    int64_t grid_samples() const { return grid_samples_; }

    // Takes too long for an audio thread.
    void reset();
    // The same result at once, by changing places with a spare object.
    void restart();
    // Does as much of making the spare fresh again as fits in a block of this length.
    void prepare_spare(uint32_t samples);
    // `block` and any `key` are (channels, samples), and `buses` is (buses, channels, samples). False means a
    // failure.
    bool process(const double *controls, const float *block, const float *key, float *buses,
                 uint32_t samples);
    bool read_out(std::vector<float> &values);

private:
    struct Object {
        std::unique_ptr<TfxMemory, void (*)(TfxMemory *)> memory{nullptr, tfx_memory_free};
        void *address = nullptr;
        bool is_fresh = true;

        void refresh(double share = 1) { is_fresh = is_fresh || tfx_memory_restore(memory.get(), share); }
    };

    Core(const Mode &mode, double sample_rate, int channels);

    const EntryPoints &entry_points_;
    const double sample_rate_;
    const int channels_;
    Object running_, spare_;
    int64_t latency_samples_ = 0, grid_samples_ = 1;
};

} // namespace transientfx
