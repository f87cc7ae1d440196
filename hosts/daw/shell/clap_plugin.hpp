// One instance of the CLAP plugin. clap.cpp gives it to hosts as CLAP's tables of functions.
#pragma once

#include "clap/ext/gui.h"
#include "clap/ext/latency.h"
#include "clap/ext/params.h"
#include "clap/ext/state.h"
#include "clap/ext/timer-support.h"
#include "clap_presets.hpp"
#include "editor.hpp"

namespace transientfx {

// A parameter's ID is its index.
class ClapPlugin final : private EditorHost {
public:
    ClapPlugin(const clap_plugin_t &functions, const clap_host_t *host);
    ~ClapPlugin() { destroy_editor(); }

    void init();
    void activate(double sample_rate);
    void deactivate() { is_active_ = false; }
    bool is_active() const { return is_active_; }
    clap_process_status process(const clap_process_t &block);
    void flush(const clap_input_events_t *changes, const clap_output_events_t *edits);
    bool save(const clap_ostream_t *stream) const;
    bool load(const clap_istream_t *stream);
    bool load_preset(uint32_t kind, const char *path, const char *key);

    bool create_editor();
    bool open_editor(uintptr_t parent) { return frame.open(*this, parent); }
    void destroy_editor();

    clap_plugin_t table;
    int channels = kMostChannels; // of every port
    Engine engine;
    EditorFrame frame{engine};

private:
    // What the editor has done to a parameter, until the audio thread or a flush can tell the host.
    struct Edit {
        std::atomic<bool> is_held{false}, has_moved{false};
        std::atomic<float> value{0};
        bool host_knows_held = false;
    };

    float value(uint32_t index) const override { return engine.value(index); }
    void touch(uint32_t index, bool is_held) override;
    void send(uint32_t index, float value) override;
    void follow_size(Size size) override;

    void read_changes(const clap_input_events_t *changes, bool has_block);
    void report_edits(const clap_output_events_t *edits);
    void request_flush() const;
    void announce_values();
    void restart_for_latency();

    const clap_host_t *const host_;
    const clap_host_params_t *host_parameters_ = nullptr;
    const clap_host_latency_t *host_latency_ = nullptr;
    const clap_host_gui_t *host_gui_ = nullptr;
    const clap_host_timer_support_t *host_timers_ = nullptr;
    const HostPresetLoad *host_presets_ = nullptr;

    std::vector<Edit> edits_;
    std::atomic<bool> is_active_{false}, has_asked_for_restart_{false};
    uint32_t announced_latency_ = 0;
    clap_id timer_ = CLAP_INVALID_ID;
};

} // namespace transientfx
