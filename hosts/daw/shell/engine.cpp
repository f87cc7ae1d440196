#include "engine.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <cstdlib>
#include <functional>

#include "host_values.hpp"

#if defined(__SSE__)
#include <xmmintrin.h>
#endif

namespace transientfx {
namespace {

constexpr uint32_t kChunkSamples = 512, kRampChunkSamples = 32;
constexpr size_t kMostChanges = 4096;
constexpr double kFadeSeconds = 0.02;
// The two times of effects/dsp/contract.py.
constexpr double kRingSeconds = 0.05, kRestSeconds = 30;
// +48 dBFS. Anything louder is a fault upstream, and would deafen the core's peak followers for many seconds.
constexpr float kLoudestSample = 256;
// -140 dBFS, which is above the offsets that hosts add against denormals.
constexpr float kSilence = 1e-7f;
constexpr float kTwoChannelsLu = 3.0103f;
// A position that a host gives in seconds may be rounded either way.
constexpr int64_t kJitterSamples = 1;

// Denormals arise in every decay, and are many times slower.
class FlushToZero {
#if defined(__SSE__)
    static constexpr uint64_t kBits = 0x8040;
    static uint64_t get() { return _mm_getcsr(); }
    static void set(uint64_t mode) { _mm_setcsr(static_cast<unsigned>(mode)); }
#elif defined(__aarch64__)
    static constexpr uint64_t kBits = 1 << 24;
    static uint64_t get() {
        uint64_t mode;
        asm volatile("mrs %0, fpcr" : "=r"(mode));
        return mode;
    }
    static void set(uint64_t mode) { asm volatile("msr fpcr, %0" : : "r"(mode)); }
#else
    static constexpr uint64_t kBits = 0;
    static uint64_t get() { return 0; }
    static void set(uint64_t) {}
#endif
    const uint64_t hosts_mode_ = get();

public:
    FlushToZero() { set(hosts_mode_ | kBits); }
    ~FlushToZero() { set(hosts_mode_); }
};

const Span *find(const std::vector<Span> &spans, std::string_view name) {
    const auto found =
        std::find_if(spans.begin(), spans.end(), [&](const Span &span) { return span.name == name; });
    return found == spans.end() ? nullptr : &*found;
}

bool is_loudness(std::string_view name) { return name.find("_lufs") != name.npos; }

int total_of(const std::vector<Span> &spans) {
    return spans.empty() ? 0 : spans.back().first + spans.back().count;
}

} // namespace

Engine::Engine()
    : values_(plugin_.parameters.size()), controls_(plugin_.core.initial_controls),
      input_(plugin_.inputs.size() * kMostChannels * kChunkSamples),
      editors_controls_(plugin_.core.editors_controls.size()),
      fresh_read_outs_(total_of(plugin_.core.read_outs)), read_outs_(fresh_read_outs_.size()),
      instances_(plugin_.core.modes.size()), latencies_(instances_.size()) {
    std::fill(read_outs_.begin(), read_outs_.end(), NAN);
    set_values(presets().front().values);
    changes_.reserve(kMostChanges);
    ramps_.reserve(values_.size());
    for (CoreInstance &instance : instances_)
        instance.output.resize(plugin_.core.buses * kMostChannels * kChunkSamples);
}

void Engine::open(double sample_rate, int channels) {
    activate();
    if (sample_rate == sample_rate_ && channels == channels_)
        return;
    sample_rate_ = sample_rate;
    channels_ = channels;
    for (size_t mode = 0; mode < instances_.size(); ++mode) {
        const auto &core = instances_[mode].core =
            Core::open(plugin_.core.modes[mode], sample_rate, channels_);
        latencies_[mode] = core ? core->latency_samples() : 0;
    }
    fade_samples_ = std::max<int64_t>(1, std::llround(kFadeSeconds * sample_rate));
}

void Engine::activate() {
    for (CoreInstance &instance : instances_)
        if (instance.core)
            instance.core->reset();
    reset();
}

void Engine::reset() {
    must_restart_ = true;
    playing_ = false;
    position_ = located_ = 0;
    silent_samples_ = UINT32_MAX;
    resting_samples_ = 0;
}

void Engine::set_value(uint32_t index, float value) {
    const Parameter &parameter = plugin_.parameters[index];
    value = std::isnan(value) ? parameter.initial : std::clamp(value, parameter.low, parameter.high);
    values_[index].store(parameter.kind == Kind::Number ? value : std::round(value),
                         std::memory_order_relaxed);
}

void Engine::set_values(const std::vector<float> &values) {
    for (uint32_t index = 0; index < values.size(); ++index)
        set_value(index, values[index]);
}

void Engine::load(const Preset &preset) {
    for (uint32_t index = 0; index < values_.size(); ++index)
        if (plugin_.parameters[index].is_in_presets)
            set_value(index, preset.values[index]);
}

// It is the same in every mode, since hosts seldom ask twice.
uint32_t Engine::tail_samples() const {
    return 2 * latencies_[0] + static_cast<uint32_t>(std::lround(kRingSeconds * sample_rate_));
}

bool Engine::is_at_rest() const { return resting_samples_ >= kRestSeconds * sample_rate_; }

bool Engine::has_control(std::string_view name) const { return find(plugin_.core.editors_controls, name); }

void Engine::set_control(std::string_view name, double value) {
    if (const Span *control = find(plugin_.core.editors_controls, name))
        editors_controls_[control - plugin_.core.editors_controls.data()] = value;
}

float Engine::read_out(std::string_view name, int place) const {
    const Span *span = find(plugin_.core.read_outs, name);
    return span && place >= 0 && place < span->count ? read_outs_[span->first + place].load() : NAN;
}

int Engine::read_out_count(std::string_view name) const {
    const Span *span = find(plugin_.core.read_outs, name);
    return span ? span->count : 0;
}

TapEvents Engine::renew_read_outs() {
    Core *core = instances_[mode_].core.get();
    if (!core || !tap_.has_reader() || !core->read_out(fresh_read_outs_))
        return {};
    for (const auto &[name, first, count] : plugin_.core.read_outs)
        for (int place = first; place < first + count; ++place)
            read_outs_[place].store(fresh_read_outs_[place] - (is_loudness(name) ? doubling_lu_ : 0),
                                    std::memory_order_relaxed);
    return {read_out("reduction_db"), read_out("hits"), read_out("samples_since_hit")};
}

int Engine::wanted_mode() const {
    int mode = static_cast<int>(instances_.size()) - 1;
    while (mode > 0 && value(plugin_.core.modes[mode].flag_index) == 0)
        --mode;
    return mode;
}

// The sound depends a little on where the frames fall and on what came before, so each playback starts
// afresh, with its frames where Python's would be. At a loop's end there is audio on its way out, so the core
// runs on.
void Engine::locate(bool playing, int64_t position) {
    // Other hosts give the time of a block's input, and Ardour that of its output.
    position += host_is_ardour ? latency_samples() : 0;
    // A host that stands still says nothing new. Ardour moves through its pre-roll before it counts as
    // playing.
    const bool is_news = playing != playing_ || position != located_;
    if (is_news && std::llabs(position - position_) > kJitterSamples) {
        position_ = position;
        must_restart_ |= holds_no_audio();
    }
    playing_ = playing;
    located_ = position;
}

void Engine::insert(const Change &change) {
    if (changes_.size() == kMostChanges)
        apply_changes(changes_.back().first); // early rather than never
    const auto is_later = [&](const Change &other) { return other.first > change.first; };
    changes_.insert(std::partition_point(changes_.begin(), changes_.end(), is_later), change);
}

// Applies or starts those that are due, and returns the number of samples until the next.
uint32_t Engine::apply_changes(uint32_t offset) {
    for (; !changes_.empty() && changes_.back().first <= offset; changes_.pop_back()) {
        const Change &change = changes_.back();
        const Parameter &parameter = plugin_.parameters[change.index];
        const auto is_replaced = [&](const Ramp &ramp) { return ramp.change.index == change.index; };
        ramps_.erase(std::remove_if(ramps_.begin(), ramps_.end(), is_replaced), ramps_.end());
        if (change.last <= offset || change.value == value(change.index))
            set_value(change.index, change.value);
        else
            ramps_.push_back(
                {change, normalised(parameter, value(change.index)), normalised(parameter, change.value)});
    }
    return changes_.empty() ? UINT32_MAX : changes_.back().first - offset;
}

// Gives each ramp the value that it has at the sample `offset`.
void Engine::advance_ramps(uint32_t offset) {
    for (const auto &[change, from, to] : ramps_) {
        const double done = (offset + 1.0 - change.first) / (change.last + 1.0 - change.first);
        const Parameter &parameter = plugin_.parameters[change.index];
        set_value(change.index, done < 1 ? denormalised(parameter, from + done * (to - from)) : change.value);
    }
    const auto has_ended = [&](const Ramp &ramp) { return ramp.change.last <= offset; };
    ramps_.erase(std::remove_if(ramps_.begin(), ramps_.end(), has_ended), ramps_.end());
}

bool Engine::process(const Inputs &inputs, const Outputs &outputs, uint32_t samples) {
    const FlushToZero flush;
    doubling_lu_ = channels_ == 2 && !inputs[kMainInput][1] && !outputs[kResult][1] ? kTwoChannelsLu : 0;
    bool is_silent = true;
    for (uint32_t offset = 0, count; offset < samples; offset += count) {
        count = std::min({kChunkSamples, samples - offset, apply_changes(offset)});
        if (!ramps_.empty())
            count = std::min(count, kRampChunkSamples);
        // A pre-roll ends where Python's audio would begin.
        if (position_ < 0)
            count = static_cast<uint32_t>(std::min<int64_t>(count, -position_));
        advance_ramps(offset + count - 1);
        read_controls();
        must_restart_ |= position_ == 0 && holds_no_audio();
        has_key_ = inputs[kKey][0];
        uses_key_ = plugin_.sidechain_index >= 0 && value(plugin_.sidechain_index) != 0 && has_key_;
        follow_mode();
        read_input(inputs, offset, count);
        run(mode_, count);
        const float *result = instances_[mode_].output.data();
        if (handed_over_samples_ >= 0)
            hand_over(count);
        tap_.write(result, plugin_.core.buses, channels_, count,
                   offset + count == samples ? renew_read_outs() : TapEvents{});
        for (int bus = 0; bus < plugin_.core.buses; ++bus)
            for (int channel = 0; channel < channels_; ++channel, result += count)
                if (float *output = outputs[bus][channel]) {
                    std::copy_n(result, count, output + offset);
                    is_silent = is_silent && std::all_of(result, result + count, std::logical_not());
                }
        position_ += count;
    }
    if (const auto &core = instances_[mode_].core)
        core->prepare_spare(samples);
    apply_changes(UINT32_MAX);
    advance_ramps(UINT32_MAX);
    resting_samples_ = is_silent ? std::min(resting_samples_ + samples, silent_samples_) : 0;
    return is_silent;
}

void Engine::read_controls() {
    for (uint32_t index = 0; index < values_.size(); ++index) {
        const Parameter &parameter = plugin_.parameters[index];
        const float now = value(index) + (doubling_lu_ && is_loudness(parameter.symbol) ? doubling_lu_ : 0);
        if (parameter.control >= 0)
            controls_[parameter.control] = parameter.is_off(now) ? INFINITY : now;
    }
    for (size_t place = 0; place < editors_controls_.size(); ++place)
        controls_[plugin_.core.editors_controls[place].first] = editors_controls_[place];
}

// Clears an instance, and feeds it the silence that puts its frames in step with the timeline.
void Engine::restart(int mode) {
    Core *core = instances_[mode].core.get();
    if (!core)
        return;
    core->restart();
    std::fill(input_.begin(), input_.end(), 0.f);
    const int64_t grid = core->grid_samples();
    for (int64_t left = (position_ % grid + grid) % grid; left > 0; left -= kChunkSamples)
        run(mode, static_cast<uint32_t>(std::min<int64_t>(left, kChunkSamples)));
}

void Engine::follow_mode() {
    const int wanted = next_mode();
    if (must_restart_ || (wanted != mode_ && holds_no_audio())) {
        restart(mode_ = wanted);
        must_restart_ = false;
        handed_over_samples_ = -1;
    } else if (wanted != mode_ && handed_over_samples_ < 0) {
        restart(successor_ = wanted);
        handed_over_samples_ = 0;
    }
}

void Engine::read_input(const Inputs &inputs, uint32_t offset, uint32_t samples) {
    int64_t silent = silent_samples_ + samples;
    float *copy = input_.data();
    bool has_sound[] = {false, false}; // in the track, and in the key
    for (int bus = kMainInput; bus <= (uses_key_ ? kKey : kMainInput); ++bus)
        for (int channel = 0; channel < channels_; ++channel, copy += samples) {
            const float *input = inputs[bus][channel] ? inputs[bus][channel] : inputs[bus][0];
            for (uint32_t at = 0; at < samples; ++at) {
                const float sample = input ? input[offset + at] : 0;
                const float level = std::abs(sample);
                copy[at] = level >= FLT_MIN && level <= kLoudestSample ? sample : 0; // NaN fails both
                if (std::abs(copy[at]) > kSilence) {
                    silent = std::min<int64_t>(silent, samples - 1 - at);
                    has_sound[bus] = true;
                }
            }
        }
    silent_samples_ = silent;
    keyless_samples_ = !uses_key_ || has_sound[kKey] ? 0 : keyless_samples_ + has_sound[kMainInput] * samples;
}

void Engine::run(int mode, uint32_t samples) {
    CoreInstance &instance = instances_[mode];
    const uint32_t bus_size = channels_ * samples;
    const auto begin = instance.output.begin(), end = begin + plugin_.core.buses * bus_size;
    if (!instance.core) {
        for (auto bus = begin; bus != end; bus += bus_size)
            std::copy_n(input_.begin(), bus_size, bus);
    } else if (!instance.core->process(controls_.data(), input_.data(),
                                       uses_key_ ? &input_[bus_size] : nullptr, instance.output.data(),
                                       samples) ||
               !std::all_of(begin, end, [](float sample) { return std::isfinite(sample); })) {
        // One NaN would stay in the core's state for good, and in that of the plugins after this one.
        std::fill(begin, end, 0.f);
        must_restart_ = true;
    }
}

// Runs the next mode's instance until it has sound to give, and then fades to it.
void Engine::hand_over(uint32_t samples) {
    run(successor_, samples);
    float *from = instances_[mode_].output.data();
    const float *to = instances_[successor_].output.data();
    // To a fresh instance the first sound is an attack, which must pass unheard.
    const int64_t faded = handed_over_samples_ - latencies_[successor_] - 4 * fade_samples_;
    for (int row = 0; row < plugin_.core.buses * channels_; ++row)
        for (uint32_t at = 0; at < samples; ++at, ++from, ++to)
            *from += (*to - *from) * std::clamp(float(faded + at) / fade_samples_, 0.f, 1.f);
    handed_over_samples_ += samples;
    if (faded + samples >= fade_samples_) {
        mode_ = successor_;
        handed_over_samples_ = -1;
    }
}

} // namespace transientfx
