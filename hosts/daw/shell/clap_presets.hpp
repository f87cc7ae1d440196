// CLAP's interfaces for presets, which are newer than the headers in DPF. The standard fixes their layout.
#pragma once

#include "clap/plugin.h"
#include "description.hpp"

namespace transientfx {

constexpr char kPresetFactoryId[] = "clap.preset-discovery-factory/2", kPresetLoadId[] = "clap.preset-load/2";
// Their names before CLAP 1.2.
constexpr char kDraftPresetFactoryId[] = "clap.preset-discovery-factory/draft-2";
constexpr char kDraftPresetLoadId[] = "clap.preset-load.draft/2";

struct PresetLoad {
    bool (*from_location)(const clap_plugin_t *, uint32_t kind, const char *location, const char *key);
};

struct HostPresetLoad {
    void *on_error;
    void (*loaded)(const clap_host_t *, uint32_t kind, const char *location, const char *key);
};

const char *clap_plugin_id();
// Call first, with the path that the host loaded the plugin from.
void find_preset_folder(const char *plugin_path);
const void *preset_factory();
// Returns the preset that was listed at this place, or null.
const Preset *find_preset(uint32_t kind, const char *path, const char *key);

} // namespace transientfx
