// CLAP's tables of functions.
#include <cstdio>
#include <cstring>

#include "clap/entry.h"
#include "clap/ext/audio-ports.h"
#include "clap/plugin-factory.h"
#include "clap_plugin.hpp"
#include "host_values.hpp"

namespace transientfx {
namespace {

using Table = const clap_plugin_t *;

// These are newer than the headers in DPF.
constexpr uint32_t kParameterIsEnum = 1 << 16;
constexpr char kTailId[] = "clap.tail";
struct Tail {
    uint32_t (*get)(Table);
};
constexpr char kLayoutsId[] = "clap.audio-ports-config";
struct Layout {
    clap_id id;
    char name[CLAP_NAME_SIZE];
    uint32_t inputs, outputs;
    bool has_main_input;
    uint32_t main_input_channels;
    const char *main_input_type;
    bool has_main_output;
    uint32_t main_output_channels;
    const char *main_output_type;
};
struct Layouts {
    uint32_t (*count)(Table);
    bool (*get)(Table, uint32_t index, Layout *);
    bool (*select)(Table, clap_id);
};

#if defined(__APPLE__)
constexpr auto &kWindowApi = CLAP_WINDOW_API_COCOA;
#elif defined(_WIN32)
constexpr auto &kWindowApi = CLAP_WINDOW_API_WIN32;
#else
constexpr auto &kWindowApi = CLAP_WINDOW_API_X11;
#endif

ClapPlugin &plugin_of(Table table) { return *static_cast<ClapPlugin *>(table->plugin_data); }
bool same(const char *one, const char *other) { return one && std::strcmp(one, other) == 0; }

const std::vector<Bus> &buses(bool is_input) {
    return is_input ? description().inputs : description().outputs;
}

const char *port_type(uint32_t channels) { return channels == 1 ? CLAP_PORT_MONO : CLAP_PORT_STEREO; }

// A layout's ID is its number of channels. Stereo comes first.
const Layouts kLayouts{
    [](Table) { return uint32_t{kMostChannels}; },
    [](Table, uint32_t index, Layout *layout) {
        if (index >= kMostChannels)
            return false;
        const uint32_t channels = kMostChannels - index;
        const uint32_t inputs = buses(true).size(), outputs = buses(false).size();
        const char *type = port_type(channels);
        *layout = {channels, "", inputs, outputs, true, channels, type, true, channels, type};
        std::snprintf(layout->name, sizeof layout->name, "%s", channels == 1 ? "Mono" : "Stereo");
        return true;
    },
    [](Table table, clap_id channels) {
        const bool is_possible = channels >= 1 && channels <= kMostChannels && !plugin_of(table).is_active();
        if (is_possible)
            plugin_of(table).channels = channels;
        return is_possible;
    }};

const clap_plugin_audio_ports_t kAudioPorts{
    [](Table, bool is_input) { return static_cast<uint32_t>(buses(is_input).size()); },
    [](Table table, uint32_t index, bool is_input, clap_audio_port_info_t *port) {
        if (index >= buses(is_input).size())
            return false;
        const bool is_main = index == 0;
        const uint32_t channels = plugin_of(table).channels;
        *port = {index,
                 "",
                 is_main ? uint32_t{CLAP_AUDIO_PORT_IS_MAIN} : 0,
                 channels,
                 port_type(channels),
                 is_main ? 0 : CLAP_INVALID_ID};
        std::snprintf(port->name, sizeof port->name, "%s", buses(is_input)[index].title);
        return true;
    }};

bool describe_parameter(Table, uint32_t index, clap_param_info_t *info) {
    if (index >= parameter_count())
        return false;
    const Parameter &parameter = parameter_at(index);
    const uint32_t flags = (parameter.is_automatable ? CLAP_PARAM_IS_AUTOMATABLE : 0) |
                           (parameter.kind != Kind::Number ? CLAP_PARAM_IS_STEPPED : 0) |
                           (parameter.kind == Kind::Choice ? kParameterIsEnum : 0) |
                           (static_cast<int>(index) == description().bypass_index ? CLAP_PARAM_IS_BYPASS : 0);
    *info = {index, flags, nullptr, "", "", parameter.low, parameter.high, parameter.initial};
    std::snprintf(info->name, sizeof info->name, "%s", parameter.title);
    return true;
}

const clap_plugin_params_t kParameters{
    [](Table) { return parameter_count(); },
    describe_parameter,
    [](Table table, clap_id id, double *value) {
        if (id < parameter_count())
            *value = plugin_of(table).engine.value(id);
        return id < parameter_count();
    },
    [](Table, clap_id id, double value, char *text, uint32_t size) {
        if (id < parameter_count()) // CLAP has no field for a unit.
            std::snprintf(text, size, "%s", to_text(parameter_at(id), value, true).c_str());
        return id < parameter_count();
    },
    [](Table, clap_id id, const char *text, double *value) {
        const auto read = id < parameter_count() ? from_text(parameter_at(id), text) : std::nullopt;
        if (read)
            *value = *read;
        return read.has_value();
    },
    [](Table table, const clap_input_events_t *changes, const clap_output_events_t *edits) {
        plugin_of(table).flush(changes, edits);
    }};

const clap_plugin_state_t kState{
    [](Table table, const clap_ostream_t *stream) { return plugin_of(table).save(stream); },
    [](Table table, const clap_istream_t *stream) { return plugin_of(table).load(stream); }};
const clap_plugin_latency_t kLatency{[](Table table) { return plugin_of(table).engine.latency_samples(); }};
const Tail kTail{[](Table table) { return plugin_of(table).engine.tail_samples(); }};
const PresetLoad kPresetLoad{[](Table table, uint32_t kind, const char *path, const char *key) {
    return plugin_of(table).load_preset(kind, path, key);
}};

bool supports_window(Table, const char *api, bool is_floating) {
    return same(api, kWindowApi) && !is_floating;
}

bool give_size(Size size, uint32_t *width, uint32_t *height) {
    *width = size.width;
    *height = size.height;
    return true;
}

template <bool kIsShown> bool show_editor(Table table) {
    const auto &editor = plugin_of(table).frame.editor;
    if (editor)
        editor->show(kIsShown);
    return editor != nullptr;
}

const clap_plugin_gui_t kGui{
    supports_window,
    [](Table, const char **api, bool *is_floating) {
        *api = kWindowApi;
        *is_floating = false;
        return true;
    },
    [](Table table, const char *api, bool is_floating) {
        return supports_window(table, api, is_floating) && plugin_of(table).create_editor();
    },
    [](Table table) { plugin_of(table).destroy_editor(); },
    [](Table table, double density) { return plugin_of(table).frame.set_density(density); },
    [](Table table, uint32_t *width, uint32_t *height) {
        return give_size(plugin_of(table).frame.size(), width, height);
    },
    /* can_resize */ [](Table) { return true; },
    [](Table, clap_gui_resize_hints_t *hints) {
        *hints = {true, true, true, Size::at_scale(1).width, Size::at_scale(1).height};
        return true;
    },
    [](Table table, uint32_t *width, uint32_t *height) {
        return give_size(plugin_of(table).frame.nearest_size({*width, *height}), width, height);
    },
    [](Table table, uint32_t width, uint32_t height) {
        plugin_of(table).frame.resize({width, height});
        return true;
    },
    [](Table table, const clap_window_t *parent) { return plugin_of(table).open_editor(parent->uptr); },
    /* set_transient */ [](Table, const clap_window_t *) { return false; },
    /* suggest_title */ [](Table, const char *) {},
    show_editor<true>,
    show_editor<false>};

const clap_plugin_timer_support_t kTimer{[](Table table, clap_id) {
    if (const auto &editor = plugin_of(table).frame.editor)
        editor->idle();
}};

const void *find_extension(Table, const char *id) {
    const std::pair<const char *, const void *> extensions[] = {
        {CLAP_EXT_AUDIO_PORTS, &kAudioPorts},
        {kLayoutsId, &kLayouts},
        {CLAP_EXT_PARAMS, &kParameters},
        {CLAP_EXT_STATE, &kState},
        {CLAP_EXT_LATENCY, &kLatency},
        {kTailId, &kTail},
        {kPresetLoadId, &kPresetLoad},
        {kDraftPresetLoadId, &kPresetLoad},
        {CLAP_EXT_GUI, has_editor() ? &kGui : nullptr},
        {CLAP_EXT_TIMER_SUPPORT, &kTimer}};
    for (const auto &[known, extension] : extensions)
        if (same(id, known))
            return extension;
    return nullptr;
}

const clap_plugin_descriptor_t *describe_plugin(const clap_plugin_factory_t *, uint32_t index) {
    static const char *features[] = {"audio-effect", description().clap_feature, "stereo", "mono", nullptr};
    const Description &plugin = description();
    static const clap_plugin_descriptor_t only{
        CLAP_VERSION_INIT, clap_plugin_id(), plugin.name, kVendor, "", "", "",
        plugin.version,    plugin.help,      features};
    return index == 0 ? &only : nullptr;
}

Table create_plugin(const clap_plugin_factory_t *factory, const clap_host_t *host, const char *id) {
    if (!same(id, clap_plugin_id()) || !clap_version_is_compatible(host->clap_version))
        return nullptr;
    const clap_plugin_t functions{
        describe_plugin(factory, 0),
        nullptr,
        [](Table table) {
            plugin_of(table).init();
            return true;
        },
        [](Table table) { delete &plugin_of(table); },
        [](Table table, double sample_rate, uint32_t, uint32_t) {
            plugin_of(table).activate(sample_rate);
            return true;
        },
        [](Table table) { plugin_of(table).deactivate(); },
        /* start_processing */ [](Table) { return true; },
        /* stop_processing */ [](Table) {},
        [](Table table) { plugin_of(table).engine.reset(); },
        [](Table table, const clap_process_t *block) { return plugin_of(table).process(*block); },
        find_extension,
        /* on_main_thread */ [](Table) {}};
    return &(new ClapPlugin(functions, host))->table;
}

const void *find_factory(const char *id) {
    static const clap_plugin_factory_t plugins{[](const clap_plugin_factory_t *) { return 1u; },
                                               describe_plugin, create_plugin};
    if (same(id, kPresetFactoryId) || same(id, kDraftPresetFactoryId))
        return preset_factory();
    return same(id, CLAP_PLUGIN_FACTORY_ID) ? &plugins : nullptr;
}

} // namespace

const char *clap_plugin_id() {
    static const std::string id = std::string("transientfx.") + description().name;
    return id.c_str();
}

} // namespace transientfx

HOST_ENTRY const clap_plugin_entry_t clap_entry{CLAP_VERSION_INIT,
                                                [](const char *path) {
                                                    transientfx::find_preset_folder(path);
                                                    return true;
                                                },
                                                [] {}, transientfx::find_factory};
