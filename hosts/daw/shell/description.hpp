// What tells one plugin from another. tables.py writes each plugin's from its Python declarations.
#pragma once

#include <cstdint>
#include <vector>

#include "core.hpp"

// Marks what a host looks for in the binary.
#ifdef _WIN32
#define HOST_ENTRY extern "C" __declspec(dllexport)
#else
#define HOST_ENTRY extern "C" __attribute__((visibility("default")))
#endif

namespace transientfx {

constexpr char kVendor[] = "transientfx";

// The core's output buses, as in effects/dsp/contract.py. Only the splitter has the last two.
enum CoreBus { kResult, kDelayedInput, kTransientPart, kSteadyPart };
enum CoreInput { kMainInput, kKey };
constexpr int kMostBuses = 4, kMostChannels = 2;

enum class Kind { Number, Flag, Choice };

struct Parameter {
    const char *symbol; // the name in Python, and in saved state
    const char *title;
    const char *unit;
    const char *help;
    Kind kind;
    float low, high, initial;
    bool logarithmic;
    bool top_is_off;                  // `high` stands for Python's None
    std::vector<const char *> labels; // of a flag or a choice
    int control;                      // its place among the core's controls, or -1
    bool is_automatable;
    bool is_in_presets;

    // The last unit of the range is added to Python's.
    bool is_off(double value) const { return top_is_off && value > high - 1; }
};

// A pair of the host's inputs or outputs. The first of each is the main one.
struct Bus {
    const char *symbol;
    const char *title;
    int core_bus;
};

struct Preset {
    const char *name; // as `transientfx render -p` takes it
    const char *title;
    const char *help;
    std::vector<float> values; // one for each parameter
};

// An LV2 plugin. Its ports are fixed, so further buses and mono are plugins of their own.
struct Variant {
    const char *name;
    std::vector<Bus> inputs, outputs;
    int channels;
};

// Named places in one of the core's arrays.
struct Span {
    const char *name;
    int first, count;
};

struct CoreDescription {
    std::vector<Mode> modes;
    int buses;
    double lowest_sample_rate, highest_sample_rate;
    std::vector<double> initial_controls;
    std::vector<Span> editors_controls; // those that are no parameters
    std::vector<Span> read_outs;
};

struct Description {
    const char *name; // of the Python class
    const char *help;
    const char *signature;
    const char *version;
    uint32_t unique_id;
    const char *vst3_category, *clap_feature;
    std::vector<Parameter> parameters;
    std::vector<Bus> inputs, outputs;
    std::vector<Variant> lv2_variants;
    int bypass_index;
    int live_index, sidechain_index; // or -1
    std::vector<Preset> presets;     // the first holds the defaults
    int preset_format_version;
    CoreDescription core;
};

const Description &description();

inline uint32_t parameter_count() { return static_cast<uint32_t>(description().parameters.size()); }
inline const Parameter &parameter_at(uint32_t index) { return description().parameters[index]; }
inline const std::vector<Preset> &presets() { return description().presets; }

} // namespace transientfx
