#include "core.hpp"

#include "description.hpp"

namespace transientfx {

// A host may restart a plugin again when its pre-roll ends, which for the large cores takes longer than this.
constexpr double kSpareReadySeconds = 0.1;

Core::Core(const Mode &mode, double sample_rate, int channels)
    : entry_points_(tfx_has_avx2() ? mode.builds.back() : mode.builds.front()), sample_rate_(sample_rate),
      channels_(channels) {}

std::unique_ptr<Core> Core::open(const Mode &mode, double sample_rate, int channels) {
    const CoreDescription &limits = description().core;
    if (!(sample_rate >= limits.lowest_sample_rate && sample_rate <= limits.highest_sample_rate))
        return nullptr;
    std::unique_ptr<Core> core(new Core(mode, sample_rate, channels));
    const EntryPoints &calls = core->entry_points_;
    for (Object *object : {&core->spare_, &core->running_}) {
        object->memory.reset(tfx_memory_begin());
        const bool failed = calls.open(&object->address, sample_rate, channels, mode.live);
        tfx_memory_end();
        if (failed || !tfx_memory_save(object->memory.get()))
            return nullptr;
    }
    if (calls.latency_samples(&core->latency_samples_, core->running_.address) ||
        calls.grid_samples(&core->grid_samples_, core->running_.address))
        return nullptr;
    return core;
}

void Core::reset() {
    spare_.refresh();
    running_.refresh();
}

void Core::restart() {
    if (running_.is_fresh)
        return;
    spare_.refresh();
    std::swap(running_, spare_);
}

bool Core::process(const double *controls, const float *block, const float *key, float *buses,
                   uint32_t samples) {
    running_.is_fresh = false;
    const int bus_count = description().core.buses;
    if (key && entry_points_.process_with_key)
        return !entry_points_.process_with_key(nullptr, running_.address, controls, block, channels_, samples,
                                               key, channels_, samples, buses, bus_count, channels_, samples);
    return !entry_points_.process(nullptr, running_.address, controls, block, channels_, samples, buses,
                                  bus_count, channels_, samples);
}

void Core::prepare_spare(uint32_t samples) { spare_.refresh(samples / (kSpareReadySeconds * sample_rate_)); }

bool Core::read_out(std::vector<float> &values) {
    return entry_points_.read_out &&
           !entry_points_.read_out(nullptr, running_.address, values.data(), values.size());
}

} // namespace transientfx
