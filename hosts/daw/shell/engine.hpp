// Runs the compiled core as a plugin must, in any format.
#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <string_view>

#include "description.hpp"
#include "tap.hpp"

namespace transientfx {

// The values, the rate and the lengths may be used from any thread, the rest from one thread at a time.
// Only the constructor, `open` and `values` allocate.
class Engine {
public:
    // By the core's bus and by channel. A null output is left out. A null input is silent, but a right one
    // repeats the left.
    using Inputs = std::array<std::array<const float *, kMostChannels>, kMostBuses>;
    using Outputs = std::array<std::array<float *, kMostChannels>, kMostBuses>;

    Engine();

    // At a rate that the core refuses, audio passes through. One channel is the first of each bus.
    void open(double sample_rate, int channels = kMostChannels);
    // Both forget all audio. The first also clears memory now, which the second leaves to later blocks.
    void activate();
    void reset();

    float value(uint32_t index) const { return values_[index].load(std::memory_order_relaxed); }
    std::vector<float> values() const { return {values_.begin(), values_.end()}; }
    void set_value(uint32_t index, float value);
    void set_values(const std::vector<float> &values);
    void load(const Preset &preset);

    double sample_rate() const { return sample_rate_; }
    uint32_t latency_samples() const { return latencies_[next_mode()]; }
    // How long the output may go on after the input has ended, the latency included.
    uint32_t tail_samples() const;
    // For a format whose latency may not change in mid-play: a change of mode waits for the next call.
    void hold_latency() { held_mode_ = wanted_mode(); }
    bool wants_other_latency() const { return wanted_mode() != next_mode(); }

    // For the editor. Its controls are no parameters, so they are never saved or automated.
    Tap &tap() { return tap_; }
    bool has_control(std::string_view name) const;
    void set_control(std::string_view name, double value);
    // What the core measures. They are renewed after each block while the tap has a reader, and NaN if
    // absent.
    float read_out(std::string_view name, int place = 0) const;
    int read_out_count(std::string_view name) const;
    // Whether the host gives a side chain, and whether only the track itself has lately had sound.
    bool has_key() const { return has_key_; }
    bool is_key_silent() const { return keyless_samples_ > kKeylessSeconds * sample_rate_; }
    // What the editor keeps while its window is closed. Only the main thread may use these.
    std::shared_ptr<void> editor_memory;
    double editor_zoom = 0; // until it is resized
    // Ardour lines a key up with a plugin's output, so it comes late by the plugin's latency.
    bool host_is_ardour = false;

    // Call before `process` in a host that has a timeline, with the block's place on it.
    void locate(bool playing, int64_t position);
    // Sets a value `offset` samples into the next block.
    void schedule(uint32_t offset, uint32_t index, float value) { insert({offset, index, value, offset}); }
    // Moves a value in a straight line of positions over the samples from `first` to `last`.
    void schedule_ramp(uint32_t first, uint32_t last, uint32_t index, float value) {
        insert({first, index, value, last});
    }
    // An input may be the same memory as any output. Returns whether the output is digital silence.
    bool process(const Inputs &inputs, const Outputs &outputs, uint32_t samples);
    // Whether input and output have been silent for so long that the host may stop calling.
    bool is_at_rest() const;

private:
    static constexpr double kKeylessSeconds = 3;

    struct CoreInstance {
        std::unique_ptr<Core> core;
        std::vector<float> output;
    };

    struct Change {
        uint32_t first, index;
        float value;
        uint32_t last;
    };

    struct Ramp {
        Change change;
        double from_position, to_position;
    };

    int wanted_mode() const;
    int next_mode() const { return held_mode_ < 0 ? wanted_mode() : held_mode_.load(); }
    bool holds_no_audio() const {
        return silent_samples_ >= std::max<int64_t>(latencies_[mode_], fade_samples_);
    }
    void insert(const Change &change);
    uint32_t apply_changes(uint32_t offset);
    void advance_ramps(uint32_t offset);
    void read_controls();
    void restart(int mode);
    void follow_mode();
    void read_input(const Inputs &inputs, uint32_t offset, uint32_t samples);
    void run(int mode, uint32_t samples);
    void hand_over(uint32_t samples);
    TapEvents renew_read_outs();

    const Description &plugin_ = description();
    int channels_ = kMostChannels;
    std::atomic<double> sample_rate_{0};
    std::vector<std::atomic<float>> values_;
    std::vector<Change> changes_; // the latest first
    std::vector<Ramp> ramps_;     // under way, at most one for each parameter
    std::vector<double> controls_;
    std::vector<float> input_; // the main one, and then the key
    bool uses_key_ = false;
    std::atomic<bool> has_key_{true};
    std::atomic<int64_t> keyless_samples_{0}; // of sound in the track, since the last in the key
    float doubling_lu_ = 0; // by which a mono track measures too loud, while it runs as two equal channels
    Tap tap_;
    std::vector<std::atomic<double>> editors_controls_;
    std::vector<float> fresh_read_outs_;
    std::vector<std::atomic<float>> read_outs_;

    // One for each mode, so that a switch need not allocate.
    std::vector<CoreInstance> instances_;
    std::vector<std::atomic<uint32_t>> latencies_;
    std::atomic<int> held_mode_{-1}; // or -1, where the latency follows at once
    int mode_ = 0, successor_ = 0;
    bool must_restart_ = true;
    int64_t handed_over_samples_ = -1; // since the successor started, or -1 while it rests
    int64_t fade_samples_ = 1;

    bool playing_ = false;
    int64_t located_ = 0;         // where the host last said that it was
    int64_t position_ = 0;        // of the next input sample
    int64_t silent_samples_ = 0;  // of the input, and very many after a reset
    int64_t resting_samples_ = 0; // of both input and output, since the reset
};

} // namespace transientfx
