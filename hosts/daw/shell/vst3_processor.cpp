// The VST3 plugin's buses and audio.
#include "host_values.hpp"
#include "vst3_plugin.hpp"

namespace transientfx::vst3 {
namespace {

constexpr v3_speaker_arrangement kStereo = V3_SPEAKER_L | V3_SPEAKER_R;

const std::vector<Bus> &buses(int32_t direction) {
    return direction == V3_INPUT ? description().inputs : description().outputs;
}

int channels_of(v3_speaker_arrangement speakers) { return __builtin_popcountll(speakers); }
bool is_mono_or_stereo(v3_speaker_arrangement speakers) {
    return speakers == kStereo || channels_of(speakers) == 1;
}

// Ardour gives two buffers even for a bus that it has made mono.
template <typename Buffers>
Buffers buffers_of(int32_t direction, const std::vector<v3_speaker_arrangement> &speakers,
                   v3_audio_bus_buffers *given, int32_t count) {
    Buffers buffers{};
    for (int32_t bus = 0; given && bus < std::min<int32_t>(count, buses(direction).size()); ++bus) {
        if (!given[bus].channel_buffers_32)
            continue;
        auto &pair = buffers[buses(direction)[bus].core_bus];
        const int most = channels_of(speakers[bus]) == 1 ? 1 : kMostChannels;
        std::copy_n(given[bus].channel_buffers_32, std::clamp(given[bus].num_channels, 0, most),
                    pair.begin());
    }
    return buffers;
}

} // namespace

Plugin::Plugin() : waiting_positions_(parameter_count()) {
    for (const int32_t direction : {V3_INPUT, V3_OUTPUT})
        speakers_[direction].assign(buses(direction).size(), kStereo);
    drop_waiting_positions();
}

// A host may call this for the processor and again for the controller.
Result Plugin::initialize(v3_funknown **host) {
    Held<v3_host_application> application;
    application.ask(host, v3_host_application_iid);
    v3_str_128 name = {};
    if (application && application->get_name(application, name) == V3_OK)
        for (const char *ardour : {"Ardour", "Mixbus"})
            engine_.host_is_ardour |= narrowed(name).find(ardour) != std::string::npos;
    return V3_OK;
}

int32_t Plugin::count_buses(int32_t media, int32_t direction) {
    const bool is_known = media == V3_AUDIO && (direction == V3_INPUT || direction == V3_OUTPUT);
    return is_known ? static_cast<int32_t>(buses(direction).size()) : 0;
}

bool Plugin::has_bus(int32_t media, int32_t direction, int32_t index) {
    return index >= 0 && index < count_buses(media, direction);
}

Result Plugin::get_bus_info(int32_t media, int32_t direction, int32_t index, v3_bus_info *info) {
    if (!has_bus(media, direction, index))
        return V3_INVALID_ARG;
    // Hosts leave an auxiliary bus off until it is routed.
    *info = {media,
             direction,
             channels_of(speakers_[direction][index]),
             {},
             index ? V3_AUX : V3_MAIN,
             index ? 0 : uint32_t{V3_DEFAULT_ACTIVE}};
    copy_text(buses(direction)[index].title, info->bus_name);
    return V3_OK;
}

// A bus that is off comes with no buffers, which is all that `process` needs to know.
Result Plugin::activate_bus(int32_t media, int32_t direction, int32_t index, v3_bool) {
    return has_bus(media, direction, index) ? V3_OK : V3_INVALID_ARG;
}

// Where any bus is stereo, a mono input runs as two equal channels.
void Plugin::open_engine(double sample_rate) {
    int channels = 1;
    for (const auto &of_one_direction : speakers_)
        for (const v3_speaker_arrangement speakers : of_one_direction)
            channels = std::max(channels, channels_of(speakers));
    engine_.open(sample_rate, channels);
}

// No output may have fewer channels than the main input, since it would lose one. A layout that is refused
// changes nothing.
Result Plugin::set_bus_arrangements(v3_speaker_arrangement *inputs, int32_t input_count,
                                    v3_speaker_arrangement *outputs, int32_t output_count) {
    if (!has_bus(V3_AUDIO, V3_INPUT, input_count - 1) || !has_bus(V3_AUDIO, V3_OUTPUT, output_count - 1))
        return V3_FALSE;
    // On a mono track Ardour asks for stereo to mono, and leaves the right input silent.
    const bool is_ardours_mono =
        engine_.host_is_ardour && inputs[0] == kStereo && channels_of(outputs[0]) == 1;
    const v3_speaker_arrangement main_input = is_ardours_mono ? outputs[0] : inputs[0];
    const auto is_unused = [](v3_speaker_arrangement speakers, int32_t bus) { return bus > 0 && !speakers; };
    for (int32_t bus = 0; bus < input_count; ++bus)
        if (!is_unused(inputs[bus], bus) && !is_mono_or_stereo(inputs[bus]))
            return V3_FALSE;
    for (int32_t bus = 0; bus < output_count; ++bus)
        if (!is_unused(outputs[bus], bus) &&
            (!is_mono_or_stereo(outputs[bus]) || channels_of(outputs[bus]) < channels_of(main_input)))
            return V3_FALSE;
    std::copy_n(inputs, input_count, speakers_[V3_INPUT].begin());
    std::copy_n(outputs, output_count, speakers_[V3_OUTPUT].begin());
    speakers_[V3_INPUT][0] = main_input;
    open_engine(engine_.sample_rate());
    return is_ardours_mono ? V3_FALSE : V3_TRUE;
}

Result Plugin::get_bus_arrangement(int32_t direction, int32_t index, v3_speaker_arrangement *speakers) {
    if (!has_bus(V3_AUDIO, direction, index))
        return V3_INVALID_ARG;
    *speakers = speakers_[direction][index];
    return V3_OK;
}

Result Plugin::setup_processing(v3_process_setup *setup) {
    if (setup->symbolic_sample_size != V3_SAMPLE_32)
        return V3_FALSE;
    open_engine(setup->sample_rate);
    return V3_OK;
}

Result Plugin::set_active(v3_bool) {
    engine_.activate();
    return V3_OK;
}

// Hosts flush a plugin by turning this off and on, perhaps on the audio thread.
Result Plugin::set_processing(v3_bool is_on) { return is_on ? Result(V3_OK) : set_active(false); }

Result Plugin::process(v3_process_data *block) {
    if (block->nframes < 0 || (block->nframes > 0 && block->symbolic_sample_size != V3_SAMPLE_32))
        return V3_INVALID_ARG;
    if (v3_param_changes **changes = block->input_params)
        for (int32_t place = 0; place < v3_cpp_obj(changes)->get_param_count(changes); ++place)
            if (v3_param_value_queue **queue = v3_cpp_obj(changes)->get_param_data(changes, place))
                schedule_points(queue);
    if (const v3_process_context *context = block->ctx)
        engine_.locate(context->state & V3_PROCESS_CTX_PLAYING, context->project_time_in_samples);
    const bool is_silent = engine_.process(
        buffers_of<Engine::Inputs>(V3_INPUT, speakers_[V3_INPUT], block->inputs, block->num_input_buses),
        buffers_of<Engine::Outputs>(V3_OUTPUT, speakers_[V3_OUTPUT], block->outputs, block->num_output_buses),
        block->nframes);
    drop_waiting_positions();
    for (int32_t bus = 0; block->nframes && block->outputs && bus < block->num_output_buses; ++bus)
        block->outputs[bus].channel_silence_bitset =
            is_silent ? (1 << std::clamp(block->outputs[bus].num_channels, 0, kMostChannels)) - 1 : 0;
    send_latency(block->output_params);
    return V3_OK;
}

// The points are the corners of a line, which starts from the value at the end of the last block.
void Plugin::schedule_points(v3_param_value_queue **queue) {
    const v3_param_id id = v3_cpp_obj(queue)->get_param_id(queue);
    int32_t first = 0, offset = 0;
    double position = 0;
    for (int32_t point = 0; point < v3_cpp_obj(queue)->get_point_count(queue); ++point) {
        if (v3_cpp_obj(queue)->get_point(queue, point, &offset, &position) != V3_OK || std::isnan(position))
            continue;
        offset = std::max({offset, first - 1, 0});
        if (id == kPresetId) {
            choose_preset(position);
        } else if (is_parameter(id)) {
            const Parameter &parameter = parameter_at(id - 1);
            const auto value = static_cast<float>(denormalised(parameter, position));
            if (offset == 0) // before the timeline is read, which depends on the latency
                engine_.set_value(id - 1, value);
            else if (parameter.kind == Kind::Number && first < offset)
                engine_.schedule_ramp(first, offset, id - 1, value);
            else
                engine_.schedule(offset, id - 1, value);
        }
        first = offset + 1;
    }
}

// Only the main thread may tell the host of a new latency. The host carries this change there.
void Plugin::send_latency(v3_param_changes **changes) {
    if (!changes || sent_latency_ == engine_.latency_samples())
        return;
    sent_latency_ = engine_.latency_samples();
    v3_param_id id = kLatencyId;
    int32_t place = 0;
    if (v3_param_value_queue **queue = v3_cpp_obj(changes)->add_param_data(changes, &id, &place))
        v3_cpp_obj(queue)->add_point(queue, 0, get_position(kLatencyId), &place);
}

} // namespace transientfx::vst3
