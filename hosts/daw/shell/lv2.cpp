// The LV2 plugin and its editor. It needs no feature of the host. tables.py describes it in Turtle.
#include <cstring>
#include <string>

#include "editor.hpp"
#include "lv2/atom-util.h"
#include "lv2/instance-access.h"
#include "lv2/options.h"
#include "lv2/time.h"
#include "lv2/ui.h"
#include "lv2/urid.h"

namespace transientfx {
namespace {

const LV2_Feature *find_feature(const LV2_Feature *const *features, const char *uri) {
    for (; features && *features; ++features)
        if (std::strcmp((*features)->URI, uri) == 0)
            return *features;
    return nullptr;
}

template <typename Data> Data *feature_data(const LV2_Feature *const *features, const char *uri) {
    const LV2_Feature *feature = find_feature(features, uri);
    return feature ? static_cast<Data *>(feature->data) : nullptr;
}

// LV2's bypass is upside down: 1 is enabled. This turns either way.
float port_value(uint32_t index, float value) {
    return static_cast<int>(index) == description().bypass_index ? 1 - value : value;
}

// A variant's ports are its inputs, its outputs, the timeline, the latency and the parameters.
struct Layout {
    explicit Layout(const Variant &its_variant)
        : variant(its_variant), uri(std::string("urn:transientfx:") + variant.name),
          editor_uri(uri + "#DPF_UI"), first_output_port(variant.channels * variant.inputs.size()),
          timeline_port(first_output_port + variant.channels * variant.outputs.size()),
          latency_port(timeline_port + 1), first_parameter_port(latency_port + 1) {}

    const Variant &variant;
    const std::string uri, editor_uri;
    const uint32_t first_output_port, timeline_port, latency_port, first_parameter_port;
};

const std::vector<Layout> &layouts() {
    static const std::vector<Layout> all(description().lv2_variants.begin(),
                                         description().lv2_variants.end());
    return all;
}

class Plugin {
public:
    Plugin(const Layout &its_layout, double sample_rate, const LV2_Feature *const *features)
        : layout(its_layout), ports_(layout.first_parameter_port + parameter_count()) {
        // An LV2 host has no name, but this feature is Ardour's own.
        engine.host_is_ardour = find_feature(features, "http://ardour.org/lv2/bankpatch#notify");
        engine.open(sample_rate, layout.variant.channels);
        if (const auto *map = feature_data<LV2_URID_Map>(features, LV2_URID__map)) {
            const auto id = [&](const char *uri) { return map->map(map->handle, uri); };
            ids_ = {id(LV2_ATOM__Object),   id(LV2_ATOM__Blank), id(LV2_ATOM__Int),
                    id(LV2_ATOM__Long),     id(LV2_ATOM__Float), id(LV2_ATOM__Double),
                    id(LV2_TIME__Position), id(LV2_TIME__frame), id(LV2_TIME__speed)};
        }
    }

    void connect(uint32_t port, void *data) {
        if (port >= ports_.size())
            return;
        // Audacity begins by connecting the latency port twice: to where it reads it, and then to a dump.
        connections_ += data != nullptr;
        if (port == layout.latency_port && connections_ == 2)
            audacitys_latency_ = floats(port);
        ports_[port] = data;
    }

    void activate() {
        engine.activate();
        speed_ = 0;
        position_ = 0;
    }

    void run(uint32_t samples) {
        for (uint32_t index = 0; index < parameter_count(); ++index)
            if (const float *value = floats(layout.first_parameter_port + index))
                engine.set_value(index, port_value(index, *value));
        read_timeline();
        engine.locate(speed_ != 0, position_);
        auto inputs = buffers_of<Engine::Inputs>(layout.variant.inputs, 0);
        auto outputs = buffers_of<Engine::Outputs>(layout.variant.outputs, layout.first_output_port);
        // Ardour works in place. On a mono track it feeds the right side silence, and sends it to a dump.
        if (engine.host_is_ardour && inputs[kMainInput][0] == outputs[kResult][0] &&
            inputs[kMainInput][1] != outputs[kResult][1])
            inputs[kMainInput][1] = outputs[kResult][1] = nullptr;
        engine.process(inputs, outputs, samples);
        position_ += std::llround(speed_ * samples);
        for (float *latency : {floats(layout.latency_port), audacitys_latency_})
            if (latency)
                *latency = static_cast<float>(engine.latency_samples());
    }

    const Layout &layout;
    Engine engine;

private:
    float *floats(uint32_t port) const { return static_cast<float *>(ports_[port]); }

    template <typename Buffers> Buffers buffers_of(const std::vector<Bus> &buses, uint32_t port) const {
        Buffers buffers{};
        for (const Bus &bus : buses)
            for (int channel = 0; channel < layout.variant.channels; ++channel)
                buffers[bus.core_bus][channel] = floats(port++);
        return buffers;
    }

    double number_in(const LV2_Atom &atom, double otherwise) const {
        const void *body = &atom + 1;
        return atom.type == ids_.int32     ? *static_cast<const int32_t *>(body)
               : atom.type == ids_.int64   ? static_cast<double>(*static_cast<const int64_t *>(body))
               : atom.type == ids_.float32 ? *static_cast<const float *>(body)
               : atom.type == ids_.float64 ? *static_cast<const double *>(body)
                                           : otherwise;
    }

    // A host speaks only when the transport jumps or changes speed.
    void read_timeline() {
        const auto *timeline = static_cast<const LV2_Atom_Sequence *>(ports_[layout.timeline_port]);
        if (!timeline || !ids_.position)
            return;
        LV2_ATOM_SEQUENCE_FOREACH(timeline, event) {
            const auto *object = reinterpret_cast<const LV2_Atom_Object *>(&event->body);
            const bool is_object = event->body.type == ids_.object || event->body.type == ids_.blank;
            if (!is_object || object->body.otype != ids_.position)
                continue;
            const LV2_Atom *frame = nullptr, *speed = nullptr;
            lv2_atom_object_get(object, ids_.frame, &frame, ids_.speed, &speed, 0);
            speed_ = speed ? number_in(*speed, speed_) : speed_;
            if (frame)
                position_ = std::llround(number_in(*frame, 0) - speed_ * event->time.frames);
        }
    }

    std::vector<void *> ports_;
    struct {
        LV2_URID object, blank, int32, int64, float32, float64, position, frame, speed;
    } ids_{};
    double speed_ = 0;
    int64_t position_ = 0;
    uint64_t connections_ = 0; // other than to null
    float *audacitys_latency_ = nullptr;
};

Plugin &plugin_at(LV2_Handle handle) { return *static_cast<Plugin *>(handle); }

LV2_Descriptor describe_plugin(const Layout &layout) {
    return {layout.uri.c_str(),
            [](const LV2_Descriptor *self, double sample_rate, const char *,
               const LV2_Feature *const *features) -> LV2_Handle {
                for (const Layout &layout : layouts())
                    if (layout.uri == self->URI)
                        return new Plugin(layout, sample_rate, features);
                return nullptr;
            },
            [](LV2_Handle handle, uint32_t port, void *data) { plugin_at(handle).connect(port, data); },
            [](LV2_Handle handle) { plugin_at(handle).activate(); },
            [](LV2_Handle handle, uint32_t samples) { plugin_at(handle).run(samples); },
            [](LV2_Handle) {},
            [](LV2_Handle handle) { delete &plugin_at(handle); },
            [](const char *) -> const void * { return nullptr; }};
}

double density_in(const LV2_Feature *const *features) {
    const auto *map = feature_data<LV2_URID_Map>(features, LV2_URID__map);
    const auto *option = feature_data<LV2_Options_Option>(features, LV2_OPTIONS__options);
    for (; kHostGivesDensity && map && option && option->key; ++option)
        if (option->key == map->map(map->handle, LV2_UI_PREFIX "scaleFactor") &&
            option->type == map->map(map->handle, LV2_ATOM__Float))
            if (const float density = *static_cast<const float *>(option->value); density > 0)
                return density;
    return screen_density();
}

class Ui final : private EditorHost {
public:
    Ui(Plugin &plugin, LV2UI_Write_Function write, LV2UI_Controller controller,
       const LV2_Feature *const *features)
        : first_port_(plugin.layout.first_parameter_port), values_(plugin.engine.values()), write_(write),
          controller_(controller), touch_(feature_data<LV2UI_Touch>(features, LV2_UI__touch)),
          resize_(feature_data<LV2UI_Resize>(features, LV2_UI__resize)) {
        const auto parent = reinterpret_cast<uintptr_t>(feature_data<void>(features, LV2_UI__parent));
        const double density = density_in(features);
        const Size size = Size::at_scale(last_zoom * density);
        if ((editor = open_editor(*this, plugin.engine, parent, size, density)) && parent)
            follow_size(size);
    }
    ~Ui() { editor.reset(); }

    void follow_port(uint32_t port, float value) {
        if (const uint32_t index = port - first_port_; index < values_.size())
            values_[index] = port_value(index, value);
    }

    std::unique_ptr<Editor> editor;

private:
    float value(uint32_t index) const override { return values_[index]; }
    void touch(uint32_t index, bool is_held) override {
        if (touch_)
            touch_->touch(touch_->handle, first_port_ + index, is_held);
    }
    void send(uint32_t index, float value) override {
        const float sent = port_value(index, values_[index] = value);
        write_(controller_, first_port_ + index, sizeof sent, 0, &sent);
    }
    // The window's own size hints replace this feature, but hosts that still offer it may not watch them.
    void follow_size(Size size) override {
        if (resize_)
            resize_->ui_resize(resize_->handle, size.width, size.height);
    }

    const uint32_t first_port_;
    std::vector<float> values_;
    const LV2UI_Write_Function write_;
    const LV2UI_Controller controller_;
    const LV2UI_Touch *const touch_;
    const LV2UI_Resize *const resize_;
};

Ui &ui_at(LV2UI_Handle handle) { return *static_cast<Ui *>(handle); }

template <bool kIsShown> int show_ui(LV2UI_Handle handle) {
    ui_at(handle).editor->show(kIsShown);
    return 0;
}

const void *ui_extension(const char *uri) {
    static const LV2UI_Idle_Interface idle{[](LV2UI_Handle ui) -> int { return !ui_at(ui).editor->idle(); }};
    static const LV2UI_Show_Interface show{show_ui<true>, show_ui<false>};
    if (std::strcmp(uri, LV2_UI__idleInterface) == 0)
        return &idle;
    return std::strcmp(uri, LV2_UI__showInterface) == 0 ? &show : nullptr;
}

LV2UI_Descriptor describe_ui(const Layout &layout) {
    return {layout.editor_uri.c_str(),
            [](const LV2UI_Descriptor *, const char *, const char *, LV2UI_Write_Function write,
               LV2UI_Controller controller, LV2UI_Widget *widget,
               const LV2_Feature *const *features) -> LV2UI_Handle {
                auto *plugin = feature_data<Plugin>(features, LV2_INSTANCE_ACCESS_URI);
                auto ui = plugin ? std::make_unique<Ui>(*plugin, write, controller, features) : nullptr;
                if (!ui || !ui->editor)
                    return nullptr;
                *widget = reinterpret_cast<LV2UI_Widget>(ui->editor->native_window());
                return ui.release();
            },
            [](LV2UI_Handle handle) { delete &ui_at(handle); },
            [](LV2UI_Handle handle, uint32_t port, uint32_t size, uint32_t format, const void *value) {
                if (format == 0 && size == sizeof(float))
                    ui_at(handle).follow_port(port, *static_cast<const float *>(value));
            },
            ui_extension};
}

template <typename Descriptor>
const Descriptor *descriptor_at(uint32_t index, Descriptor (*describe)(const Layout &)) {
    static const std::vector<Descriptor> all = [&] {
        std::vector<Descriptor> described(layouts().size());
        std::transform(layouts().begin(), layouts().end(), described.begin(), describe);
        return described;
    }();
    return index < all.size() ? &all[index] : nullptr;
}

} // namespace
} // namespace transientfx

using namespace transientfx;

HOST_ENTRY const LV2_Descriptor *lv2_descriptor(uint32_t index) {
    return descriptor_at(index, describe_plugin);
}
HOST_ENTRY const LV2UI_Descriptor *lv2ui_descriptor(uint32_t index) {
    return descriptor_at(index, describe_ui);
}
