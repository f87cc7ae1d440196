#include "analysis.hpp"

#include <cmath>
#include <utility>

#include "description.hpp"

namespace transientfx {
namespace {

constexpr double kTurn = 6.283185307179586;

// The gain is a ratio of energies over about 10 ms, and reads 0 dB where both are under -80 dBFS.
constexpr float kEnergyKept = 0.55f, kLeastPower = 1e-8f;

constexpr double kWindowSeconds = 0.08;
constexpr float kSmoothingOctaves = 1 / 5.f;
// Makes music look level, as in most analysers.
constexpr float kTiltDbPerOctave = 4.5f, kTiltPivotHz = 1000;
constexpr float kSpectrumRiseSeconds = 0.02f, kSpectrumFallDbPerSecond = 26;

constexpr float kMeterFallDbPerSecond = 26, kMeterHoldSeconds = 1.5f;
constexpr float kReductionFallSeconds = 0.4f, kReportedSeconds = 0.03f;
// By then every display has come to rest.
constexpr double kBlankSeconds = 6;

} // namespace

float db_of(float amplitude) { return std::max(kSilenceDb, 20 * std::log10(amplitude + 1e-9f)); }

History::History(double sample_rate)
    : slice_samples_(std::max(1, static_cast<int>(kSliceSeconds * sample_rate))) {}

void History::add(const TapFrame &frame) {
    for (int channel = 0; channel < kMostChannels; ++channel) {
        for (int bus = 0; bus < kMostBuses; ++bus)
            peaks_[bus] = std::max(peaks_[bus], std::abs(frame.samples[bus][channel]));
        input_energy_ += frame.samples[kDelayedInput][channel] * frame.samples[kDelayedInput][channel];
        output_energy_ += frame.samples[kResult][channel] * frame.samples[kResult][channel];
    }
    if (++samples_ == slice_samples_)
        finish_slice();
}

void History::mark_reduction(float reduction_db) {
    for (int back = 1; back * kSliceSeconds <= kReportedSeconds; ++back) {
        Slice &slice = slices_[(next_ + kSlices - back) % kSlices];
        slice.reduction_db = std::fmax(slice.reduction_db, reduction_db);
    }
}

void History::mark_hit(float samples_ago) {
    if (const float slices_ago = (samples_ago - samples_) / slice_samples_; slices_ago < kSlices - 1)
        slices_[(next_ + kSlices - 1 - static_cast<int>(std::max(0.f, slices_ago))) % kSlices].has_hit = true;
}

void History::finish_slice() {
    Slice &slice = slices_[next_];
    // Two slices span half a cycle of a bass note, which would otherwise be drawn as a comb.
    for (int bus = 0; bus < kMostBuses; ++bus) {
        slice.peaks[bus] = std::max(peaks_[bus], earlier_peaks_[bus]);
        earlier_peaks_[bus] = peaks_[bus];
        peaks_[bus] = 0;
    }
    // The core reports once in a block, and a peak between two reports was at least brought to the ceiling.
    slice.driven_db = db_of(slice.peaks[kDelayedInput]) + limiting.gain_db;
    slice.reduction_db = std::max(0.f, slice.driven_db - limiting.ceiling_db);
    slice.has_hit = false;
    const float least = kLeastPower * slice_samples_;
    slice.gain_db = 10 * std::log10((output_energy_ + least) / (input_energy_ + least));
    for (float *energy : {&input_energy_, &output_energy_})
        *energy = *energy > 1e-20f ? kEnergyKept * *energy : 0; // never denormal
    next_ = (next_ + 1) % kSlices;
    samples_ = 0;
}

Spectrum::Spectrum(double sample_rate) : sample_rate_(static_cast<float>(sample_rate)) {
    while (size_ < kWindowSeconds * sample_rate)
        size_ *= 2;
    frames_.resize(size_);
    reversed_.resize(size_);
    for (std::vector<float> *row : {&window_, &cosines_, &sines_, &real_, &imaginary_, &power_})
        row->resize(size_);
    for (uint32_t at = 0; at < size_; ++at) {
        cosines_[at] = static_cast<float>(std::cos(kTurn * at / size_));
        sines_[at] = static_cast<float>(std::sin(kTurn * at / size_));
        window_[at] = 2 * (1 - cosines_[at]) / size_; // Hann, scaled so that a full sine reads 1
        reversed_[at] = reversed_[at / 2] / 2 + at % 2 * size_ / 2;
    }
    for (Levels &levels : levels_db_)
        levels.fill(kSilenceDb);
}

void Spectrum::add(const TapFrame &frame) {
    frames_[next_] = frame;
    next_ = (next_ + 1) & (size_ - 1);
    ++fresh_samples_;
}

// One complex FFT of left + i right holds the power of both channels.
void Spectrum::transform(int bus) {
    for (uint32_t at = 0; at < size_; ++at) {
        const auto &samples = frames_[(next_ + at) & (size_ - 1)].samples[bus];
        real_[reversed_[at]] = window_[at] * samples[0];
        imaginary_[reversed_[at]] = window_[at] * samples[1];
    }
    for (uint32_t half = 1, stride = size_ / 2; half < size_; half *= 2, stride /= 2)
        for (uint32_t first = 0; first < size_; first += 2 * half)
            for (uint32_t even = first, odd = first + half, turn = 0; even < first + half;
                 ++even, ++odd, turn += stride) {
                const float real = real_[odd] * cosines_[turn] + imaginary_[odd] * sines_[turn];
                const float imaginary = imaginary_[odd] * cosines_[turn] - real_[odd] * sines_[turn];
                real_[odd] = real_[even] - real;
                imaginary_[odd] = imaginary_[even] - imaginary;
                real_[even] += real;
                imaginary_[even] += imaginary;
            }
    const auto power_at = [&](uint32_t bin) {
        return real_[bin] * real_[bin] + imaginary_[bin] * imaginary_[bin];
    };
    for (uint32_t bin = 0; bin <= size_ / 2; ++bin)
        power_[bin] = (power_at(bin) + power_at((size_ - bin) & (size_ - 1))) / 4;
}

// A mean under a triangle, at least two bins wide so that the bass is a curve and not steps.
float Spectrum::power_between(float low_bin, float high_bin) const {
    const float centre = (low_bin + high_bin) / 2, reach = std::max(1.5f, (high_bin - low_bin) / 2);
    const int last = std::min(static_cast<int>(size_ / 2), static_cast<int>(centre + reach));
    float sum = 0;
    for (int bin = std::max(0, static_cast<int>(std::ceil(centre - reach))); bin <= last; ++bin)
        sum += power_[bin] * (1 - std::abs(bin - centre) / reach);
    return sum / reach;
}

void Spectrum::update() {
    if (fresh_samples_ < size_ / 4)
        return;
    const float seconds = fresh_samples_ / sample_rate_, rise = 1 - std::exp(-seconds / kSpectrumRiseSeconds);
    const float spread = std::exp2(kSmoothingOctaves);
    fresh_samples_ = 0;
    for (int bus = 0; bus < description().core.buses; ++bus) {
        transform(bus);
        for (int point = 0; point < kPoints; ++point) {
            const float hz = kLowestHz * std::pow(kHighestHz / kLowestHz, point / (kPoints - 1.f));
            const float bin = hz * size_ / sample_rate_,
                        tilt_db = kTiltDbPerOctave * std::log2(hz / kTiltPivotHz);
            const float now_db = db_of(std::sqrt(power_between(bin / spread, bin * spread))) + tilt_db;
            float &level_db = levels_db_[bus][point];
            level_db = now_db > level_db ? level_db + rise * (now_db - level_db)
                                         : std::max(now_db, level_db - kSpectrumFallDbPerSecond * seconds);
        }
    }
}

void Peaks::add(const float (&samples)[kMostChannels]) {
    for (int channel = 0; channel < kMostChannels; ++channel)
        fresh_[channel] = std::max(fresh_[channel], std::abs(samples[channel]));
}

void Peaks::update(float seconds) {
    for (int channel = 0; channel < kMostChannels; ++channel) {
        const float now_db = db_of(fresh_[channel]);
        fresh_[channel] = 0;
        level_db[channel] = std::max(now_db, level_db[channel] - kMeterFallDbPerSecond * seconds);
        held_seconds_[channel] += seconds;
        if (now_db >= held_db[channel] || held_seconds_[channel] > kMeterHoldSeconds) {
            held_db[channel] = level_db[channel];
            held_seconds_[channel] = 0;
        }
        highest_db = std::max(highest_db, now_db);
    }
}

bool Analysis::is_blank() const { return silent_samples_ > kBlankSeconds * sample_rate; }

void Analysis::add(const TapFrame &frame) {
    float loudest = 0;
    for (const int bus : {kResult, kDelayedInput})
        for (const float sample : frame.samples[bus])
            loudest = std::max(loudest, std::abs(sample));
    silent_samples_ = loudest > 1e-5f ? 0 : silent_samples_ + 1;
    if (!is_frozen)
        history.add(frame);
    const auto [reduction_db, hits, samples_since_hit] = frame.events;
    if (!is_frozen && !std::isnan(reduction_db) && std::isfinite(history.limiting.ceiling_db))
        history.mark_reduction(reduction_db);
    if (!std::isnan(hits) && std::exchange(hits_, hits) < hits && !is_frozen)
        history.mark_hit(samples_since_hit);
    spectrum.add(frame);
    input.add(frame.samples[kDelayedInput]);
    output.add(frame.samples[kResult]);
}

void Analysis::update(uint32_t samples) {
    spectrum.update();
    input.update(static_cast<float>(samples / sample_rate));
    output.update(static_cast<float>(samples / sample_rate));
    for (float &band_db : reduction_bands_db)
        band_db *= std::exp(-static_cast<float>(samples / sample_rate) / kReductionFallSeconds);
}

void Analysis::read_figures(const Engine &engine) {
    reduction_bands_db.resize(engine.read_out_count("reduction_bands_db"));
    for (int band = 0; band < static_cast<int>(reduction_bands_db.size()); ++band)
        reduction_bands_db[band] =
            std::fmax(reduction_bands_db[band], engine.read_out("reduction_bands_db", band));
}

bool Analysis::read(Engine &engine) {
    Tap &tap = engine.tap();
    constexpr uint32_t kBlock = 256;
    TapFrame frames[kBlock];
    const bool was_blank = is_blank();
    uint32_t total = 0;
    // An export runs faster than we read, so one ring's worth must end the call.
    for (uint32_t count; total < Tap::kFrames && (count = tap.read(frames, kBlock)) > 0; total += count) {
        for (uint32_t at = 0; at < count; ++at)
            add(frames[at]);
        if (!is_blank())
            update(count);
    }
    if ((has_audio_ = total > 0))
        read_figures(engine);
    seconds_since_reset += total / sample_rate;
    return has_audio_ && !(was_blank && is_blank());
}

bool Analysis::add_silence(double seconds) {
    if (is_blank())
        return false;
    const auto samples = static_cast<uint32_t>(seconds * sample_rate);
    for (uint32_t at = 0; at < samples; ++at)
        add({});
    update(samples);
    return true;
}

} // namespace transientfx
