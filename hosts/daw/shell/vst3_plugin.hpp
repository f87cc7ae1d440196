// The VST3 plugin. One object is its processor and its controller, so that the editor can see the audio.
#pragma once

#include "editor.hpp"
#include "vst3_api.hpp"

namespace transientfx::vst3 {

class Plugin final
    : public Object<IComponent, IAudioProcessor, IEditController, IUnitInfo, IProcessContextRequirements> {
public:
    Plugin();

    // For the editor, by a parameter's index.
    float value(uint32_t index) const;
    void touch(uint32_t index, bool is_held);
    void edit(uint32_t index, float value);
    Engine &engine() { return engine_; }

private:
    // A parameter's ID is its index and 1. Before them comes the latency, and after them the preset.
    static constexpr v3_param_id kLatencyId = 0, kPresetId = 1 << 16;
    static bool is_parameter(v3_param_id id) { return id - 1 < parameter_count(); }
    static uint32_t last_preset() { return static_cast<uint32_t>(presets().size()) - 1; }

    // vst3_processor.cpp
    Result initialize(v3_funknown **host) override;
    Result terminate() override { return set_component_handler(nullptr); }
    int32_t count_buses(int32_t media, int32_t direction) override;
    Result get_bus_info(int32_t media, int32_t direction, int32_t index, v3_bus_info *info) override;
    Result activate_bus(int32_t media, int32_t direction, int32_t index, v3_bool) override;
    Result set_bus_arrangements(v3_speaker_arrangement *inputs, int32_t input_count,
                                v3_speaker_arrangement *outputs, int32_t output_count) override;
    Result get_bus_arrangement(int32_t direction, int32_t index, v3_speaker_arrangement *) override;
    Result setup_processing(v3_process_setup *) override;
    Result set_active(v3_bool) override;
    Result set_processing(v3_bool) override;
    Result process(v3_process_data *) override;
    uint32_t get_latency_samples() override { return reported_latency_ = engine_.latency_samples(); }
    uint32_t get_tail_samples() override { return engine_.tail_samples(); }
    uint32_t get_process_context_requirements() override { return V3_PROCESS_CTX_NEED_TRANSPORT_STATE; }
    bool has_bus(int32_t media, int32_t direction, int32_t index);
    void open_engine(double sample_rate);
    void schedule_points(v3_param_value_queue **queue);
    void send_latency(v3_param_changes **changes);

    // vst3_controller.cpp
    Result set_state(Stream) override;
    Result get_state(Stream) override;
    int32_t count_parameters() override;
    Result get_parameter_info(int32_t index, v3_param_info *) override;
    Result position_to_text(v3_param_id, double position, Text) override;
    Result text_to_position(v3_param_id, Text, double *position) override;
    double position_to_value(v3_param_id, double position) override;
    double value_to_position(v3_param_id, double value) override;
    double get_position(v3_param_id) override;
    Result set_position(v3_param_id, double position) override;
    Result set_component_handler(v3_component_handler **) override;
    int32_t count_units() override { return 1; }
    Result get_unit_info(int32_t index, v3_unit_info *) override;
    int32_t count_program_lists() override { return last_preset() > 0; }
    Result get_program_list_info(int32_t index, v3_program_list_info *) override;
    Result get_program_name(int32_t list, int32_t program, Text) override;
    void choose_preset(double position);
    void drop_waiting_positions();
    void report_changes(int32_t flags = 0);

    // vst3_view.cpp
    IPlugView *create_view(const char *name) override;

    Engine engine_;
    std::vector<v3_speaker_arrangement> speakers_[2]; // by direction and bus
    v3_component_handler **handler_ = nullptr;        // which a host keeps until it has called `terminate`
    // A host tells the controller of a change at once, and the processor with its next block. A state that
    // is asked for in between must show the change. But automation reaches the controller late, so the
    // controller's positions wait here, and a block of audio drops them. They are negative where none waits.
    std::vector<std::atomic<double>> waiting_positions_;
    std::atomic<uint32_t> preset_{0};
    std::atomic<bool> has_unreported_preset_{false};
    static constexpr uint32_t kNotAsked = UINT32_MAX;
    std::atomic<uint32_t> reported_latency_{kNotAsked};
    uint32_t sent_latency_ = 0;
};

} // namespace transientfx::vst3
