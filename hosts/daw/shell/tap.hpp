// Carries audio from the audio thread to the editor. Neither ever waits for the other.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <vector>

#include "description.hpp"

namespace transientfx {

// The core's read-outs that belong to an instant. They travel with the audio, so a slow editor misses none.
struct TapEvents {
    float reduction_db = NAN, hits = NAN, samples_since_hit = NAN;
};

// One instant of each bus, all in time with one another. A bus that the effect lacks is 0.
struct TapFrame {
    float samples[kMostBuses][kMostChannels];
    TapEvents events; // set in the last frame of a block
};

// A ring with one writer and one reader. What does not fit is dropped.
class Tap {
public:
    static constexpr uint32_t kFrames = 1 << 15;

    // For the editor's thread. Nothing is written unless a reader has started.
    void start() {
        frames_.resize(kFrames);
        read_.store(written_.load(std::memory_order_acquire), std::memory_order_release);
        readers_.fetch_add(1, std::memory_order_release);
    }
    void stop() { readers_.fetch_sub(1, std::memory_order_release); }

    // For the editor's thread. Moves the oldest frames out, and returns how many.
    uint32_t read(TapFrame *frames, uint32_t most) {
        const uint32_t first = read_.load(std::memory_order_relaxed);
        const uint32_t count = std::min(most, written_.load(std::memory_order_acquire) - first);
        for (uint32_t at = 0; at < count; ++at)
            frames[at] = frames_[(first + at) % kFrames];
        read_.store(first + count, std::memory_order_release);
        return count;
    }

    bool has_reader() const { return readers_.load(std::memory_order_acquire) != 0; }

    // For the audio thread. `block` is (buses, channels, samples). Mono fills both channels.
    void write(const float *block, int buses, int channels, uint32_t samples, TapEvents events) {
        if (!has_reader())
            return;
        const uint32_t first = written_.load(std::memory_order_relaxed);
        const uint32_t count = std::min(samples, kFrames - (first - read_.load(std::memory_order_acquire)));
        for (int bus = 0; bus < buses; ++bus)
            for (int channel = 0; channel < kMostChannels; ++channel) {
                const float *row = block + (bus * channels + channel % channels) * samples;
                for (uint32_t at = 0; at < count; ++at)
                    frames_[(first + at) % kFrames].samples[bus][channel] = row[at];
            }
        for (uint32_t at = 0; at < count; ++at)
            frames_[(first + at) % kFrames].events = at + 1 == samples ? events : TapEvents{};
        written_.store(first + count, std::memory_order_release);
    }

private:
    std::vector<TapFrame> frames_;
    std::atomic<uint32_t> written_{0}, read_{0};
    std::atomic<int> readers_{0};
};

} // namespace transientfx
