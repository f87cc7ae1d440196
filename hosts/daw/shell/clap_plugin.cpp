#include "clap_plugin.hpp"

#include <utility>

#include "host_values.hpp"

namespace transientfx {
namespace {

template <typename Buffers>
Buffers buffers_of(const std::vector<Bus> &buses, const clap_audio_buffer_t *ports, uint32_t port_count) {
    Buffers buffers{};
    // Qtractor connects only the main bus, and on a mono track only one channel.
    for (uint32_t port = 0; ports && port < std::min<size_t>(port_count, buses.size()); ++port)
        if (ports[port].data32)
            std::copy_n(ports[port].data32, std::min<uint32_t>(ports[port].channel_count, kMostChannels),
                        buffers[buses[port].core_bus].begin());
    return buffers;
}

template <typename Event> clap_event_header_t header_of(uint16_t type) {
    return {sizeof(Event), 0, CLAP_CORE_EVENT_SPACE_ID, type, CLAP_EVENT_IS_LIVE};
}

} // namespace

ClapPlugin::ClapPlugin(const clap_plugin_t &functions, const clap_host_t *host)
    : table(functions), host_(host), edits_(parameter_count()) {
    table.plugin_data = this;
}

void ClapPlugin::init() {
    const auto find = [&](auto &extension, const char *id) {
        if (!extension)
            extension = static_cast<std::decay_t<decltype(extension)>>(host_->get_extension(host_, id));
    };
    find(host_parameters_, CLAP_EXT_PARAMS);
    find(host_latency_, CLAP_EXT_LATENCY);
    find(host_gui_, CLAP_EXT_GUI);
    find(host_timers_, CLAP_EXT_TIMER_SUPPORT);
    find(host_presets_, kPresetLoadId);
    find(host_presets_, kDraftPresetLoadId);
}

// CLAP lets the latency change only here.
void ClapPlugin::activate(double sample_rate) {
    engine.open(sample_rate, channels);
    engine.hold_latency();
    has_asked_for_restart_ = false;
    const uint32_t latency = engine.latency_samples();
    if (std::exchange(announced_latency_, latency) != latency && host_latency_)
        host_latency_->changed(host_);
    is_active_ = true;
}

void ClapPlugin::restart_for_latency() {
    if (is_active_ && engine.wants_other_latency() && !has_asked_for_restart_.exchange(true))
        host_->request_restart(host_);
}

clap_process_status ClapPlugin::process(const clap_process_t &block) {
    read_changes(block.in_events, true);
    report_edits(block.out_events);
    if (const clap_event_transport_t *transport = block.transport;
        transport && transport->flags & CLAP_TRANSPORT_HAS_SECONDS_TIMELINE)
        engine.locate(transport->flags & CLAP_TRANSPORT_IS_PLAYING,
                      std::llround(transport->song_pos_seconds * engine.sample_rate() / CLAP_SECTIME_FACTOR));
    const Description &plugin = description();
    const bool is_silent = engine.process(
        buffers_of<Engine::Inputs>(plugin.inputs, block.audio_inputs, block.audio_inputs_count),
        buffers_of<Engine::Outputs>(plugin.outputs, block.audio_outputs, block.audio_outputs_count),
        block.frames_count);
    for (uint32_t port = 0; port < block.audio_outputs_count; ++port)
        block.audio_outputs[port].constant_mask = is_silent ? (1 << channels) - 1 : 0;
    restart_for_latency();
    // The core starts afresh when it is woken, so a short rest would change the sound.
    return engine.is_at_rest() ? CLAP_PROCESS_SLEEP : CLAP_PROCESS_CONTINUE;
}

void ClapPlugin::flush(const clap_input_events_t *changes, const clap_output_events_t *edits) {
    read_changes(changes, false);
    report_edits(edits);
    restart_for_latency();
}

void ClapPlugin::read_changes(const clap_input_events_t *changes, bool has_block) {
    for (uint32_t place = 0, count = changes ? changes->size(changes) : 0; place < count; ++place) {
        const clap_event_header_t *header = changes->get(changes, place);
        if (!header || header->space_id != CLAP_CORE_EVENT_SPACE_ID || header->type != CLAP_EVENT_PARAM_VALUE)
            continue;
        const auto &change = *reinterpret_cast<const clap_event_param_value_t *>(header);
        if (change.param_id >= parameter_count())
            continue;
        if (has_block && header->time > 0)
            engine.schedule(header->time, change.param_id, static_cast<float>(change.value));
        else
            engine.set_value(change.param_id, static_cast<float>(change.value));
    }
}

void ClapPlugin::report_edits(const clap_output_events_t *edits) {
    for (clap_id id = 0; edits && id < edits_.size(); ++id) {
        Edit &edit = edits_[id];
        const auto report_gesture = [&](bool is_held) {
            using Gesture = clap_event_param_gesture_t;
            const Gesture gesture{
                header_of<Gesture>(is_held ? CLAP_EVENT_PARAM_GESTURE_BEGIN : CLAP_EVENT_PARAM_GESTURE_END),
                id};
            if (edit.host_knows_held != is_held && edits->try_push(edits, &gesture.header))
                edit.host_knows_held = is_held;
        };
        // In this order, a gesture that is seen to have ended is also seen to have moved.
        const bool is_held = edit.is_held;
        if (edit.has_moved.exchange(false)) {
            report_gesture(true);
            using Change = clap_event_param_value_t;
            const Change change{
                header_of<Change>(CLAP_EVENT_PARAM_VALUE), id, nullptr, -1, -1, -1, -1, edit.value};
            if (!edits->try_push(edits, &change.header)) {
                edit.has_moved = true;
                continue;
            }
        }
        report_gesture(is_held);
    }
}

void ClapPlugin::request_flush() const {
    if (host_parameters_)
        host_parameters_->request_flush(host_);
}

void ClapPlugin::touch(uint32_t index, bool is_held) {
    edits_[index].is_held = is_held;
    request_flush();
}

// The value holds at once, so a state that is saved before the flush has it too.
void ClapPlugin::send(uint32_t index, float value) {
    engine.set_value(index, value);
    edits_[index].value = value;
    edits_[index].has_moved = true;
    request_flush();
    restart_for_latency();
}

bool ClapPlugin::save(const clap_ostream_t *stream) const {
    return State{engine.values(), 0, engine.editor_zoom}.save(
        [&](char *bytes, size_t size) { return stream->write(stream, bytes, size); });
}

bool ClapPlugin::load(const clap_istream_t *stream) {
    const auto state =
        State::load([&](char *bytes, size_t size) { return stream->read(stream, bytes, size); });
    if (!state)
        return false;
    engine.set_values(state->values);
    engine.editor_zoom = state->editor_zoom;
    announce_values();
    return true;
}

bool ClapPlugin::load_preset(uint32_t kind, const char *path, const char *key) {
    const Preset *preset = find_preset(kind, path, key);
    if (!preset)
        return false;
    engine.load(*preset);
    announce_values();
    if (host_presets_)
        host_presets_->loaded(host_, kind, path, key);
    return true;
}

void ClapPlugin::announce_values() {
    for (Edit &edit : edits_) // What was loaded outranks earlier edits.
        edit.has_moved = false;
    if (host_parameters_)
        host_parameters_->rescan(host_, CLAP_PARAM_RESCAN_VALUES);
    restart_for_latency();
}

bool ClapPlugin::create_editor() {
    destroy_editor();
    return !kHostDrivesEditor || (host_timers_ && host_timers_->register_timer(host_, kIdleMs, &timer_));
}

void ClapPlugin::destroy_editor() {
    frame.editor.reset();
    if (timer_ != CLAP_INVALID_ID)
        host_timers_->unregister_timer(host_, std::exchange(timer_, CLAP_INVALID_ID));
}

void ClapPlugin::follow_size(Size size) {
    frame.resize(size);
    if (host_gui_)
        host_gui_->request_resize(host_, size.width, size.height);
}

} // namespace transientfx
