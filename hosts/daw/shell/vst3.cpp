// What a VST3 host finds in the binary: the plugin's class, and which class of older projects it replaces.
#include <array>
#include <cstdio>
#include <cstdlib>

#include "vst3_plugin.hpp"

namespace transientfx::vst3 {
namespace {

// Cubase lists a plugin only if this begins with "VST".
constexpr char kSdkVersion[] = "VST 3.7.4";

using ClassId = std::array<uint8_t, 16>;

// Projects hold an ID as 32 hexadecimal digits. This is the plugin's, in their order. The letters are those
// that DPF gave to release 1.1.0.
ClassId written_id(const char *kind = "salc") {
    ClassId id{' ', 'F', 'P', 'D'};
    for (int place = 0; place < 4; ++place) {
        id[4 + place] = kind[place];
        id[8 + place] = description().unique_id >> 8 * place & 0xff;
    }
    return id;
}

// Windows keeps an ID's first three fields in memory with their bytes reversed.
ClassId with_fields_reversed(ClassId id) {
    for (const auto &[first, last] : {std::pair{0, 4}, {4, 6}, {6, 8}})
        std::reverse(id.begin() + first, id.begin() + last);
    return id;
}

ClassId in_memory(const ClassId &written) { return V3_COM_COMPAT ? with_fields_reversed(written) : written; }

// Release 1.1.0 had the same bytes in memory on every system, so Windows hosts wrote another ID.
ClassId old_windows_id() { return with_fields_reversed(written_id()); }
ClassId compatibility_id() { return written_id("tpmc"); }

// Some hosts open a project only if its ID is listed. Every host then shows the plugin twice, so the user
// must ask for it.
bool lists_old_id() {
    const char *asked = std::getenv("TRANSIENTFX_OLD_VST3_IDS");
    return asked && std::string_view(asked) == "1";
}

std::string digits_of(const ClassId &id) {
    char digits[33];
    for (size_t place = 0; place < id.size(); ++place)
        std::snprintf(digits + 2 * place, 3, "%02X", id[place]);
    return digits;
}

struct Compatibility final : Object<IPluginCompatibility> {
    Result get_compatibility_json(Stream stream) override {
        std::string json = "[{\"New\": \"" + digits_of(written_id()) + "\", \"Old\": [\"" +
                           digits_of(old_windows_id()) + "\"]}]";
        for (int32_t moved; !json.empty(); json.erase(0, moved))
            if ((moved = move_bytes(v3_cpp_obj(stream)->write, stream, json.data(), json.size())) <= 0)
                return V3_FALSE;
        return V3_TRUE;
    }
};

template <typename Made> Result make(const uint8_t *id, void **made) {
    auto *object = new Made;
    const Result result = object->query_interface(id, made);
    object->release();
    return result;
}

class Factory final : public Object<IPluginFactory3> {
    Result get_factory_info(v3_factory_info *info) override {
        constexpr int32_t kUnicode = 1 << 4;
        *info = {{}, {}, {}, kUnicode};
        copy_text(kVendor, info->vendor, std::size(info->vendor));
        return V3_OK;
    }

    int32_t count_classes() override { return 2 + lists_old_id(); }
    Result get_class_info(int32_t index, v3_class_info *info) override { return describe(index, *info); }
    Result get_class_info_2(int32_t index, v3_class_info_2 *info) override { return describe(index, *info); }
    Result get_class_info_unicode(int32_t index, v3_class_info_3 *info) override {
        return describe(index, *info);
    }

    Result create_instance(const uint8_t *class_id, const uint8_t *id, void **made) override {
        const auto is = [&](const ClassId &known) {
            return v3_tuid_match(class_id, in_memory(known).data());
        };
        *made = nullptr;
        if (is(written_id()) || is(old_windows_id()))
            return make<Plugin>(id, made);
        return is(compatibility_id()) ? make<Compatibility>(id, made) : Result(V3_NO_INTERFACE);
    }

    template <typename Info> Result describe(int32_t index, Info &info) {
        if (index < 0 || index >= count_classes())
            return V3_INVALID_ARG;
        const auto fill = [](auto &field, const char *text) { copy_text(text, field, std::size(field)); };
        const bool is_plugin = index != 1;
        info = {};
        const ClassId id = in_memory(std::array{written_id(), compatibility_id(), old_windows_id()}[index]);
        std::copy(id.begin(), id.end(), info.class_id);
        info.cardinality = INT32_MAX;
        fill(info.category, is_plugin ? "Audio Module Class" : "Plugin Compatibility Class");
        fill(info.name, is_plugin ? description().name : "Compatibility");
        if constexpr (!std::is_same_v<Info, v3_class_info>) {
            fill(info.sub_categories, is_plugin ? description().vst3_category : "");
            fill(info.vendor, kVendor);
            fill(info.version, description().version);
            fill(info.sdk_version, kSdkVersion);
        }
        return V3_OK;
    }
};

} // namespace
} // namespace transientfx::vst3

HOST_ENTRY void *GetPluginFactory() {
    return static_cast<transientfx::vst3::IPluginFactory3 *>(new transientfx::vst3::Factory);
}

#if defined(__APPLE__)
HOST_ENTRY bool bundleEntry(void *) { return true; }
HOST_ENTRY bool bundleExit() { return true; }
#elif defined(_WIN32)
HOST_ENTRY bool InitDll() { return true; }
HOST_ENTRY bool ExitDll() { return true; }
#else
HOST_ENTRY bool ModuleEntry(void *) { return true; }
HOST_ENTRY bool ModuleExit() { return true; }
#endif
