// The editor in a VST3 host's window.
#include <cstring>

#include "vst3_plugin.hpp"

namespace transientfx::vst3 {
namespace {

Size size_of(const v3_view_rect &area) {
    return {static_cast<uint32_t>(std::max(area.right - area.left, 1)),
            static_cast<uint32_t>(std::max(area.bottom - area.top, 1))};
}

v3_view_rect area_of(Size size, int32_t left = 0, int32_t top = 0) {
    return {left, top, left + static_cast<int32_t>(size.width), top + static_cast<int32_t>(size.height)};
}

// A host gives some keys only by the standard's codes.
uint32_t letter_of(int16_t letter, int16_t code) {
    constexpr int16_t kFirstOnKeypad = 24;
    constexpr std::string_view kKeypad = "0123456789*+,-./";
    if (const size_t place = code - kFirstOnKeypad; place < kKeypad.size())
        return kKeypad[place];
    const std::pair<int16_t, uint32_t> named[] = {
        {1, '\b'},    {2, '\t'},       {4, '\r'},      {6, kEscapeKey}, {7, ' '},  {11, kLeftKey},
        {12, kUpKey}, {13, kRightKey}, {14, kDownKey}, {19, '\r'},      {22, '\b'}};
    for (const auto &[known, its_letter] : named)
        if (code == known)
            return its_letter;
    return static_cast<uint16_t>(letter);
}

// A host may keep it after the view has gone.
struct Timer final : Object<ITimerHandler> {
    void on_timer() override {
        if (editor)
            editor->idle();
    }
    v3_timer_handler **handler() {
        return reinterpret_cast<v3_timer_handler **>(static_cast<ITimerHandler *>(this));
    }

    Editor *editor = nullptr;
};

class View final : public Object<IPlugView, IPlugViewContentScaleSupport>, private EditorHost {
public:
    explicit View(Plugin &plugin) : plugin_(plugin) { plugin_.add_reference(); }
    ~View() override {
        removed();
        timer_->release();
        plugin_.release();
    }

private:
    Result is_platform_type_supported(const char *type) override {
        return type && std::strcmp(type, V3_VIEW_PLATFORM_TYPE_NATIVE) == 0 ? V3_TRUE : V3_FALSE;
    }

    Result attached(void *parent, const char *type) override {
        removed();
        if (kHostDrivesEditor)
            run_loop_.ask(host_frame_, v3_run_loop_iid);
        if (is_platform_type_supported(type) != V3_TRUE || (kHostDrivesEditor && !run_loop_) ||
            !frame_.open(*this, reinterpret_cast<uintptr_t>(parent)))
            return V3_FALSE;
        if (run_loop_) {
            timer_->editor = frame_.editor.get();
            run_loop_->register_timer(run_loop_, timer_->handler(), kIdleMs);
        }
        return V3_OK;
    }

    Result removed() override {
        if (std::exchange(timer_->editor, nullptr))
            run_loop_->unregister_timer(run_loop_, timer_->handler());
        run_loop_.reset();
        has_set_least_size_ = false;
        frame_.editor.reset();
        return V3_OK;
    }

    Result on_key_down(int16_t letter, int16_t code, int16_t modifiers) override {
        constexpr int16_t kShift = 1, kCommand = 4;
        const Keystroke key{letter_of(letter, code), (modifiers & kShift) != 0, (modifiers & kCommand) != 0};
        return frame_.editor && frame_.editor->press_key(key) ? V3_TRUE : V3_FALSE;
    }

    Result get_size(v3_view_rect *area) override {
        *area = area_of(frame_.size());
        return V3_OK;
    }

    Result on_size(v3_view_rect *area) override {
        if (!is_setting_least_size_)
            frame_.resize(size_of(*area));
        return V3_OK;
    }

    Result set_frame(v3_plugin_frame **frame) override {
        host_frame_ = frame;
        return V3_OK;
    }

    Result can_resize() override { return is_setting_least_size_ ? V3_FALSE : V3_TRUE; }

    Result check_size_constraint(v3_view_rect *area) override {
        *area = area_of(frame_.nearest_size(size_of(*area)), area->left, area->top);
        return V3_TRUE;
    }

    Result set_content_scale_factor(float density) override {
        if (!frame_.set_density(density))
            return V3_FALSE;
        follow_size(frame_.size());
        return V3_OK;
    }

    float value(uint32_t index) const override { return plugin_.value(index); }
    void touch(uint32_t index, bool is_held) override { plugin_.touch(index, is_held); }
    void send(uint32_t index, float value) override { plugin_.edit(index, value); }

    void follow_size(Size size) override {
        // Ardour takes the size at opening for the least, unless a view that cannot resize asks for another.
        if (plugin_.engine().host_is_ardour && frame_.editor && !std::exchange(has_set_least_size_, true)) {
            is_setting_least_size_ = true;
            ask_for(frame_.nearest_size({0, 0}));
            is_setting_least_size_ = false;
        }
        frame_.resize(size);
        ask_for(size);
    }

    void ask_for(Size size) {
        v3_view_rect area = area_of(size);
        auto **view = reinterpret_cast<v3_plugin_view **>(static_cast<IPlugView *>(this));
        if (host_frame_ && frame_.editor)
            v3_cpp_obj(host_frame_)->resize_view(host_frame_, view, &area);
    }

    Plugin &plugin_;
    EditorFrame frame_{plugin_.engine()};
    v3_plugin_frame **host_frame_ = nullptr;
    Held<v3_run_loop> run_loop_;
    bool is_setting_least_size_ = false, has_set_least_size_ = false;
    Timer *const timer_ = new Timer;
};

} // namespace

IPlugView *Plugin::create_view(const char *name) {
    return has_editor() && name && std::strcmp(name, "editor") == 0 ? new View(*this) : nullptr;
}

} // namespace transientfx::vst3
