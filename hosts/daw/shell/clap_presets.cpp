// Lists the factory presets for a CLAP host's browser. They are listed as the files of a folder beside the
// plugin, since clap-validator 0.4 locks up on any container of several presets. A plugin that was copied
// without that folder is their container. Either way the values come from the plugin, by the preset's name.
#include "clap_presets.hpp"

#include <cstdio>
#include <cstring>
#include <string>

namespace transientfx {
namespace {

constexpr uint32_t kFactoryContent = 1;
constexpr uint32_t kInFiles = 0, kInPlugin = 1; // the kinds of location

std::string preset_folder; // or empty

struct PluginId {
    const char *format, *id;
};

struct Receiver {
    void *data, *on_error;
    bool (*begin_preset)(const Receiver *, const char *title, const char *key);
    void (*add_plugin_id)(const Receiver *, const PluginId *);
    void *set_soundpack_id, *set_flags;
    void (*add_creator)(const Receiver *, const char *);
    void (*set_description)(const Receiver *, const char *);
};

struct Location {
    uint32_t flags;
    const char *name;
    uint32_t kind;
    const char *path;
};

struct FileType {
    const char *name, *description, *extension;
};

struct Indexer {
    clap_version_t version;
    const char *name, *vendor, *url, *host_version;
    void *data;
    bool (*declare_filetype)(const Indexer *, const FileType *);
    bool (*declare_location)(const Indexer *, const Location *);
};

struct ProviderDescriptor {
    clap_version_t version;
    const char *id, *name, *vendor;
};

struct Provider {
    const ProviderDescriptor *descriptor;
    const Indexer *indexer; // in the place that is the provider's own
    bool (*init)(const Provider *);
    void (*destroy)(const Provider *);
    bool (*get_metadata)(const Provider *, uint32_t kind, const char *path, const Receiver *);
    const void *(*get_extension)(const Provider *, const char *);
};

struct Factory {
    uint32_t (*count)(const Factory *);
    const ProviderDescriptor *(*get_descriptor)(const Factory *, uint32_t);
    const Provider *(*create)(const Factory *, const Indexer *, const char *id);
};

const ProviderDescriptor *provider_descriptor(const Factory *, uint32_t index) {
    static const ProviderDescriptor only{CLAP_VERSION_INIT, clap_plugin_id(), description().name, kVendor};
    return index == 0 ? &only : nullptr;
}

bool declare_location(const Provider *provider) {
    const Indexer *indexer = provider->indexer;
    const bool has_files = !preset_folder.empty();
    const FileType toml{"transientfx preset", "", "toml"};
    const Location location{kFactoryContent, description().name, has_files ? kInFiles : kInPlugin,
                            has_files ? preset_folder.c_str() : nullptr};
    return (!has_files || indexer->declare_filetype(indexer, &toml)) &&
           indexer->declare_location(indexer, &location);
}

bool list_presets(const Provider *, uint32_t kind, const char *path, const Receiver *receiver) {
    const PluginId plugin{"clap", clap_plugin_id()};
    for (const Preset &preset : presets()) {
        if (find_preset(kind, path, preset.name) != &preset)
            continue;
        if (!receiver->begin_preset(receiver, preset.title, kind == kInPlugin ? preset.name : nullptr))
            break;
        receiver->add_plugin_id(receiver, &plugin);
        receiver->add_creator(receiver, kVendor);
        receiver->set_description(receiver, preset.help);
    }
    return kind == kInFiles || kind == kInPlugin;
}

const Provider *create_provider(const Factory *factory, const Indexer *indexer, const char *id) {
    if (std::strcmp(id, clap_plugin_id()) != 0)
        return nullptr;
    return new Provider{provider_descriptor(factory, 0),
                        indexer,
                        declare_location,
                        [](const Provider *provider) { delete provider; },
                        list_presets,
                        [](const Provider *, const char *) -> const void * { return nullptr; }};
}

} // namespace

void find_preset_folder(const char *plugin_path) {
    // A host may start the plugin again, while it is listing presets.
    if (!plugin_path || !preset_folder.empty())
        return;
    const std::string folder = std::string(plugin_path) + "-presets";
    if (FILE *file = std::fopen((folder + "/default.toml").c_str(), "r")) {
        std::fclose(file);
        preset_folder = folder;
    }
}

const Preset *find_preset(uint32_t kind, const char *path, const char *key) {
    const std::string_view file = kind == kInFiles && path ? path : "";
    for (const Preset &preset : presets())
        if (kind == kInPlugin
                ? key && std::strcmp(key, preset.name) == 0
                : file.substr(file.find_last_of("/\\") + 1) == std::string(preset.name) + ".toml")
            return &preset;
    return nullptr;
}

const void *preset_factory() {
    static const Factory factory{[](const Factory *) { return 1u; }, provider_descriptor, create_provider};
    return &factory;
}

} // namespace transientfx
