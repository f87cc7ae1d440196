// The LADSPA plugin, in stereo and in mono.
#include <cmath>
#include <string>

#include "engine.hpp"
#include "ladspa/ladspa.h"

namespace transientfx {
namespace {

// The ports are the inputs, the outputs and the controls. Those are the parameters, but the second is the
// latency.
constexpr uint32_t kLatencyControl = 1;
uint32_t control_of(uint32_t parameter) { return parameter + (parameter >= kLatencyControl); }

struct Instance {
    Instance(int channels, size_t port_count) : channels(channels), ports(port_count) {}
    const int channels;
    Engine engine;
    std::vector<LADSPA_Data *> ports;
};

Instance &instance_at(LADSPA_Handle handle) { return *static_cast<Instance *>(handle); }

// Audacity 3.2 keeps the controls in an array, by port, and reads the latency from there, though it connects
// that port elsewhere. Standing between two parameters, the latency's place shows as a gap in the array.
bool has_gap_for_latency(LADSPA_Data *const *controls) {
    const auto address = [&](uint32_t control) { return reinterpret_cast<uintptr_t>(controls[control]); };
    for (uint32_t control = 0; control <= description().parameters.size(); ++control)
        if ((address(control) == address(0) + control * sizeof(LADSPA_Data)) == (control == kLatencyControl))
            return false;
    return true;
}

void run(LADSPA_Handle handle, unsigned long samples) {
    auto &[channels, engine, ports] = instance_at(handle);
    LADSPA_Data *const *controls = &ports[2 * channels];
    for (uint32_t index = 0; index < description().parameters.size(); ++index)
        if (const LADSPA_Data *value = controls[control_of(index)])
            engine.set_value(index, *value);
    Engine::Inputs inputs{};
    Engine::Outputs outputs{};
    std::copy_n(&ports[0], channels, inputs[kMainInput].begin());
    std::copy_n(&ports[channels], channels, outputs[kResult].begin());
    engine.process(inputs, outputs, static_cast<uint32_t>(samples));

    const auto latency = static_cast<LADSPA_Data>(engine.latency_samples());
    if (controls[kLatencyControl])
        *controls[kLatencyControl] = latency;
    if (has_gap_for_latency(controls))
        controls[0][kLatencyControl] = latency;
}

// LADSPA can name only a few defaults. For any other, the range is widened until the default is its middle.
LADSPA_PortRangeHint hint_for(const Parameter &parameter) {
    const float low = parameter.low, high = parameter.high, initial = parameter.initial;
    if (parameter.kind == Kind::Flag)
        return {LADSPA_HINT_TOGGLED | (initial ? LADSPA_HINT_DEFAULT_1 : LADSPA_HINT_DEFAULT_0), 0, 1};
    const int kind = LADSPA_HINT_BOUNDED_BELOW | LADSPA_HINT_BOUNDED_ABOVE |
                     (parameter.kind == Kind::Choice ? LADSPA_HINT_INTEGER : 0) |
                     (parameter.logarithmic ? LADSPA_HINT_LOGARITHMIC : 0);
    if (initial == low || initial == high)
        return {kind | (initial == low ? LADSPA_HINT_DEFAULT_MINIMUM : LADSPA_HINT_DEFAULT_MAXIMUM), low,
                high};
    if (initial == 0 || initial == 1)
        return {kind | (initial ? LADSPA_HINT_DEFAULT_1 : LADSPA_HINT_DEFAULT_0), low, high};
    const float reach = std::max(initial - low, high - initial);
    if (low <= 0 || (reach < initial && !parameter.logarithmic))
        return {kind | LADSPA_HINT_DEFAULT_MIDDLE, initial - reach, initial + reach};
    const float ratio = std::max(initial / low, high / initial);
    return {kind | LADSPA_HINT_LOGARITHMIC | LADSPA_HINT_DEFAULT_MIDDLE, initial / ratio, initial * ratio};
}

class Descriptor : public LADSPA_Descriptor {
public:
    explicit Descriptor(int channels)
        : LADSPA_Descriptor{}, channels_(channels),
          label_(std::string(description().name) + (channels == 1 ? "Mono" : "")) {
        for (int channel = 0; channel < channels; ++channel)
            add_port(channels == 1 ? "input"
                     : channel     ? "input_right"
                                   : "input_left",
                     LADSPA_PORT_AUDIO | LADSPA_PORT_INPUT);
        for (int channel = 0; channel < channels; ++channel)
            add_port(channels == 1 ? "output"
                     : channel     ? "output_right"
                                   : "output_left",
                     LADSPA_PORT_AUDIO | LADSPA_PORT_OUTPUT);
        for (const Parameter &parameter : description().parameters) {
            if (names_.size() == 2 * channels + kLatencyControl)
                add_port("latency", LADSPA_PORT_CONTROL | LADSPA_PORT_OUTPUT);
            add_port(parameter.symbol, LADSPA_PORT_CONTROL | LADSPA_PORT_INPUT, hint_for(parameter));
        }

        // Hosts assume that an ID fits in 24 bits.
        UniqueID = (description().unique_id & 0x7fffff) << 1 | (channels == 1);
        Label = Name = label_.c_str();
        Maker = kVendor;
        Copyright = "GPL-3.0-only";
        Properties = LADSPA_PROPERTY_HARD_RT_CAPABLE;
        PortCount = static_cast<unsigned long>(names_.size());
        PortNames = names_.data();
        PortDescriptors = kinds_.data();
        PortRangeHints = hints_.data();
        instantiate = [](const LADSPA_Descriptor *self, unsigned long sample_rate) -> LADSPA_Handle {
            auto *instance = new Instance(static_cast<const Descriptor *>(self)->channels_, self->PortCount);
            instance->engine.open(sample_rate, instance->channels);
            return instance;
        };
        connect_port = [](LADSPA_Handle handle, unsigned long port, LADSPA_Data *data) {
            instance_at(handle).ports[port] = data;
        };
        activate = [](LADSPA_Handle handle) { instance_at(handle).engine.activate(); };
        run = transientfx::run;
        cleanup = [](LADSPA_Handle handle) { delete &instance_at(handle); };
    }

private:
    void add_port(const char *name, LADSPA_PortDescriptor kind, LADSPA_PortRangeHint hint = {}) {
        names_.push_back(name);
        kinds_.push_back(kind);
        hints_.push_back(hint);
    }

    const int channels_;
    const std::string label_;
    std::vector<const char *> names_;
    std::vector<LADSPA_PortDescriptor> kinds_;
    std::vector<LADSPA_PortRangeHint> hints_;
};

} // namespace
} // namespace transientfx

HOST_ENTRY const LADSPA_Descriptor *ladspa_descriptor(unsigned long index) {
    static const transientfx::Descriptor stereo(2), mono(1);
    return index == 0 ? &stereo : index == 1 ? &mono : nullptr;
}
