// The onset detector as a Vamp plugin, which is how editors take analysis. It runs on no audio thread.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <vector>

#include "../tables/vamp.hpp"
#include "description.hpp"
#include "runtime.h"
#include "vamp_api.hpp"

namespace transientfx::vamp {

// A row of effects/detection/combined.py, and its methods with the C signatures of effects/native/calling.py.
struct Onset {
    double start_seconds, end_seconds, strength, power;
};
constexpr int64_t kOnsetColumns = sizeof(Onset) / sizeof(double);

using Open = int32_t(void **object, double sample_rate, int64_t channels, double sensitivity,
                     double min_gap_ms);
using Count = int32_t(int64_t *count, void *object);
using Process = int32_t(int64_t *found, void *object, const float *block, int64_t, int64_t, float *curve,
                        int64_t, Onset *onsets, int64_t, int64_t);
using Flush = int32_t(int64_t *found, void *object, float *curve, int64_t, Onset *onsets, int64_t, int64_t);

#define DECLARE(type, method)                                                                                \
    extern "C" type tfx_CombinedDetector_##method##_baseline, tfx_CombinedDetector_##method##_avx2
DECLARE(Open, open);
DECLARE(Count, hop_samples);
DECLARE(Count, tail_frames);
DECLARE(Count, curve_length);
DECLARE(Process, process);
DECLARE(Flush, flush);
#ifdef __x86_64__
#define CORE(method)                                                                                         \
    (tfx_has_avx2() ? tfx_CombinedDetector_##method##_avx2 : tfx_CombinedDetector_##method##_baseline)
#else
#define CORE(method) tfx_CombinedDetector_##method##_baseline
#endif

namespace {

// Saved sessions name these by their identifiers, and hosts take the first output as the usual one.
enum Parameter { sensitivity, min_gap, parameter_count };
enum Output { onsets, transients, curve, output_count };

const ParameterDescriptor parameters[parameter_count] = {
    {"sensitivity", "Sensitivity", "A higher one also finds fainter onsets", "", 0, 1, kDefaultSensitivity},
    {"min_gap_ms", "Least gap", "Of two onsets within this time, the weaker is dropped", "ms", 0, 1000,
     kDefaultMinGapMs},
};
const ParameterDescriptor *const parameter_list[parameter_count] = {&parameters[sensitivity],
                                                                    &parameters[min_gap]};
const OutputDescriptor outputs[output_count] = {
    {"onsets", "Onsets", "When each note or hit starts, and how clearly"},
    {"transients", "Transients",
     "Each attack until it has died down, and its share of the strongest one's power"},
    {"curve", "Detection curve", "The curve whose peaks are the onsets"},
};
constexpr unsigned kPreferredSamples = 1024;

Time time_of(double seconds) {
    const int64_t nanoseconds = std::llround(seconds * 1e9), second = 1'000'000'000;
    return {1, static_cast<int>(nanoseconds / second), static_cast<int>(nanoseconds % second)};
}

// One output's answer to one call. The host may read it until the next.
class Answer {
public:
    void clear() { rows_.clear(); }
    void add(double seconds, double value, Time duration = {}) {
        rows_.push_back({time_of(seconds), duration, static_cast<float>(value)});
    }
    FeatureList list() {
        features_.assign(2 * rows_.size(), {});
        for (size_t index = 0; index < rows_.size(); ++index) {
            features_[index].event = {rows_[index].time, 1, &rows_[index].value, nullptr};
            features_[rows_.size() + index].duration = rows_[index].duration;
        }
        return {static_cast<unsigned>(rows_.size()), features_.data()};
    }

private:
    struct Row {
        Time time, duration;
        float value;
    };
    std::vector<Row> rows_;
    std::vector<Feature> features_;
};

class Analyser {
public:
    explicit Analyser(double sample_rate) : sample_rate_(sample_rate) { reset(); }

    float parameter(int index) const { return index >= 0 && index < parameter_count ? values_[index] : 0; }

    void set_parameter(int index, float value) {
        if (index >= 0 && index < parameter_count && !std::isnan(value))
            values_[index] = std::clamp(value, parameters[index].lowest, parameters[index].highest);
    }

    // Blocks may overlap, but may leave no gaps.
    bool initialise(unsigned channels, unsigned step_samples, unsigned block_samples) {
        if (channels < 1 || channels > kMostAnalysedChannels || step_samples < 1 ||
            step_samples > block_samples)
            return false;
        channels_ = channels;
        step_samples_ = step_samples;
        return reset();
    }

    bool reset() {
        detector_ = nullptr;
        heard_samples_ = curve_length_ = 0;
        all_onsets_.clear();
        if (!(sample_rate_ >= kLowestSampleRate && sample_rate_ <= kHighestSampleRate))
            return false;
        void *opened = nullptr;
        memory_.reset(tfx_memory_begin());
        const bool failed =
            CORE(open)(&opened, sample_rate_, channels_, values_[sensitivity], values_[min_gap]);
        tfx_memory_end();
        int64_t tail_frames = 0;
        if (failed || CORE(hop_samples)(&hop_samples_, opened) || CORE(tail_frames)(&tail_frames, opened))
            return false;
        block_.resize(channels_ * step_samples_);
        new_curve_.resize(std::max(step_samples_ / hop_samples_ + 1, tail_frames));
        new_onsets_.resize(new_curve_.size());
        detector_ = opened;
        return true;
    }

    OutputDescriptor describe(unsigned index) const {
        OutputDescriptor output = outputs[index];
        output.has_duration = index == transients;
        output.timing = index == curve ? Timing::fixed_rate : Timing::variable_rate;
        output.rate_hz = static_cast<float>(index == curve ? sample_rate_ / hop_samples_ : sample_rate_);
        return output;
    }

    const FeatureList *process(const float *const *channels, double seconds) {
        int64_t found = 0;
        if (!detector_)
            return answer(found, false);
        if (heard_samples_ == 0) // A host may analyse a selection.
            start_seconds_ = seconds;
        heard_samples_ += step_samples_;
        for (int64_t channel = 0; channel < channels_; ++channel)
            std::transform(channels[channel], channels[channel] + step_samples_,
                           block_.begin() + channel * step_samples_,
                           [](float sample) { return std::isfinite(sample) ? sample : 0.f; });
        CORE(process)
        (&found, detector_, block_.data(), channels_, step_samples_, new_curve_.data(), new_curve_.size(),
         new_onsets_.data(), new_onsets_.size(), kOnsetColumns);
        return answer(found, false);
    }

    const FeatureList *flush() {
        int64_t found = 0;
        if (detector_)
            CORE(flush)
        (&found, detector_, new_curve_.data(), new_curve_.size(), new_onsets_.data(), new_onsets_.size(),
         kOnsetColumns);
        return answer(found, true);
    }

private:
    const FeatureList *answer(int64_t found, bool is_last) {
        for (Answer &each : answers_)
            each.clear();
        for (int64_t index = 0; index < found; ++index) {
            all_onsets_.push_back(new_onsets_[index]);
            answers_[onsets].add(start_seconds_ + new_onsets_[index].start_seconds,
                                 new_onsets_[index].strength);
        }
        const int64_t first = curve_length_;
        if (detector_)
            CORE(curve_length)(&curve_length_, detector_);
        for (int64_t frame = first; frame < curve_length_; ++frame)
            answers_[curve].add(start_seconds_ + frame * hop_samples_ / sample_rate_,
                                new_curve_[frame - first]);
        if (is_last)
            add_transients();
        for (int output = 0; output < output_count; ++output)
            lists_[output] = answers_[output].list();
        return lists_.data();
    }

    // They come last, as each is measured against the strongest.
    void add_transients() {
        double strongest = 0;
        for (const Onset &onset : all_onsets_)
            strongest = std::max(strongest, onset.power);
        for (size_t index = 0; index < all_onsets_.size(); ++index) {
            const Onset &onset = all_onsets_[index];
            const bool is_last = index + 1 == all_onsets_.size();
            const double limit =
                is_last ? heard_samples_ / sample_rate_ : all_onsets_[index + 1].start_seconds;
            answers_[transients].add(start_seconds_ + onset.start_seconds,
                                     strongest > 0 ? onset.power / strongest : 0,
                                     time_of(std::min(onset.end_seconds, limit) - onset.start_seconds));
        }
        all_onsets_.clear();
    }

    const double sample_rate_;
    std::array<float, parameter_count> values_{kDefaultSensitivity, kDefaultMinGapMs};
    int64_t channels_ = 1, step_samples_ = 0, hop_samples_ = 1, heard_samples_ = 0, curve_length_ = 0;
    double start_seconds_ = 0;
    std::unique_ptr<TfxMemory, void (*)(TfxMemory *)> memory_{nullptr, tfx_memory_free};
    void *detector_ = nullptr;
    std::vector<float> block_, new_curve_;
    std::vector<Onset> new_onsets_, all_onsets_;
    std::array<Answer, output_count> answers_;
    std::array<FeatureList, output_count> lists_{};
};

Analyser &of(void *handle) { return *static_cast<Analyser *>(handle); }

const PluginDescriptor plugin{
    kApiVersion,
    "onsets",
    "Onset Detector",
    "Finds when each note or hit starts",
    "transientfx",
    1,
    "GNU General Public License, version 3; " TFX_SIGNATURE,
    parameter_count,
    parameter_list,
    0,
    nullptr,
    0,
    [](const PluginDescriptor *, float sample_rate) -> void * { return new Analyser(sample_rate); },
    [](void *handle) { delete static_cast<Analyser *>(handle); },
    [](void *handle, unsigned channels, unsigned step, unsigned block) -> int {
        return of(handle).initialise(channels, step, block);
    },
    [](void *handle) { of(handle).reset(); },
    [](void *handle, int index) { return of(handle).parameter(index); },
    [](void *handle, int index, float value) { of(handle).set_parameter(index, value); },
    [](void *) { return 0u; },
    [](void *, unsigned) {},
    [](void *) { return kPreferredSamples; },
    [](void *) { return kPreferredSamples; },
    [](void *) { return 1u; },
    [](void *) { return kMostAnalysedChannels; },
    [](void *) -> unsigned { return output_count; },
    [](void *handle, unsigned index) {
        return index < output_count ? new OutputDescriptor(of(handle).describe(index)) : nullptr;
    },
    [](OutputDescriptor *output) { delete output; },
    [](void *handle, const float *const *channels, int seconds, int nanoseconds) {
        return of(handle).process(channels, seconds + nanoseconds / 1e9);
    },
    [](void *handle) { return of(handle).flush(); },
    [](const FeatureList *) {},
};

} // namespace

HOST_ENTRY const PluginDescriptor *vampGetPluginDescriptor(unsigned hosts_version, unsigned index) {
    return hosts_version >= kApiVersion && index == 0 ? &plugin : nullptr;
}

} // namespace transientfx::vamp
