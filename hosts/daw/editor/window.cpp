// The editor's window: it scales and draws the widgets, and feeds them events and audio.
#include <cmath>
#include <set>
#include <utility>

#include "editor.hpp"
#include "input.hpp"
#include "layout.hpp"
#include "platform.hpp"

namespace transientfx {
namespace {

constexpr float kCornerSize = 20, kPointsPerNotch = 10;
// A click also makes the window manager and the host hand out the keyboard, and they may come after us.
constexpr double kFocusRaceSeconds = 0.5;
constexpr double kPasteSeconds = 1;
// The editor sees nothing between its turns, so a late turn counts for no more than this.
constexpr double kLongestTurnSeconds = 0.1;
// Some hosts stop calling a plugin when the transport stops. The displays then fall as in silence.
constexpr double kStalledSeconds = 0.5;
// Without a graphics card, drawing takes the processor from the host, so a longer rest follows each frame.
constexpr double kFrameSeconds = 0.012, kSoftwareRestSeconds = 0.07, kRestsPerSlowFrame = 3,
                 kLongestRestSeconds = 3, kLongestRestInUseSeconds = 0.3;

uint32_t letter_of(uint32_t key) {
    const std::pair<uint32_t, uint32_t> named[] = {{PUGL_KEY_LEFT, kLeftKey}, {PUGL_KEY_RIGHT, kRightKey},
                                                   {PUGL_KEY_UP, kUpKey},     {PUGL_KEY_DOWN, kDownKey},
                                                   {PUGL_KEY_DELETE, '\b'},   {'\n', '\r'}};
    for (const auto &[known, letter] : named)
        if (key == known)
            return letter;
    return key;
}

// Either is null where there is no screen. An empty `connection` is opened.
struct Screen {
    explicit Screen(std::shared_ptr<void> &connection) {
        if (!connection && load_window_libraries())
            if (PuglWorld *opened = puglNewWorld(PUGL_MODULE, 0))
                connection.reset(opened, puglFreeWorld);
        if ((world = static_cast<PuglWorld *>(connection.get())))
            view.reset(puglNewView(world));
    }

    PuglWorld *world;
    std::unique_ptr<PuglView, void (*)(PuglView *)> view{nullptr, free_view};
};

class EditorWindow final : public Editor, private Host {
public:
    EditorWindow(EditorHost &host, Engine &engine)
        : host_(host), engine_(engine), model_(*this, engine, sample_rate()), widgets_(model_),
          hosts_values_(presets().front().values) {
        lay_out(widgets_);
        engine_.tap().start();
    }

    ~EditorWindow() override {
        keyboard_.give_back(view());
        // On macOS a timer outlives its view, and its next tick would crash the host.
        if (!kHostDrivesEditor && canvas_)
            puglStopTimer(view(), 0);
        screen_.view.reset();
        engine_.tap().stop();
    }

    bool open(uintptr_t parent, Size size, double density) {
        if (!view())
            return false;
        puglSetClassName(screen_.world, (std::string("transientfx-") + description().name).c_str());
        puglSetWindowTitle(view(), description().name);
        puglSetParentWindow(view(), parent);
        puglSetBackend(view(), puglGlBackend());
        puglSetViewHint(view(), PUGL_RESIZABLE, true);
        puglSetViewHint(view(), PUGL_DEPTH_BITS, 16);
        puglSetViewHint(view(), PUGL_STENCIL_BITS, 8);
        puglSetHandle(view(), this);
        puglSetEventFunc(view(), [](PuglView *view, const PuglEvent *event) {
            static_cast<EditorWindow *>(puglGetHandle(view))->answer(*event);
            return PUGL_SUCCESS;
        });
        hint_size(size, density);
        if (puglRealize(view()) != PUGL_SUCCESS || !canvas_)
            return false;
        follow_host();
        if (!kHostDrivesEditor)
            puglStartTimer(view(), 0, kIdleMs / 1000.0);
        if (parent)
            show(true);
        return true;
    }

private:
    uintptr_t native_window() const override { return puglGetNativeView(view()); }

    void show(bool is_shown) override {
        is_closed_ = false;
        (is_shown ? puglShow : puglHide)(view());
    }

    void resize(Size size, double density) override {
        const Size pixels = hint_size(size, density);
        puglSetSize(view(), pixels.width, pixels.height);
        is_stale_ = true;
    }

    bool idle() override {
        follow_host();
        puglUpdate(screen_.world, 0);
        follow_user();
        if (std::exchange(has_drawn_, false) && is_software_) {
            rest_seconds_ = std::max(kSoftwareRestSeconds, kRestsPerSlowFrame * seconds_since(last_frame_));
            last_frame_ = Clock::now();
        }
        return !is_closed_;
    }

    bool press_key(const Keystroke &key) override {
        const bool is_used = input_.key(key);
        is_stale_ |= is_used;
        return is_used;
    }

    void touch(int index, bool is_held) override { host_.touch(index, is_held); }
    void send(int index, float value) override { host_.send(index, hosts_values_[index] = value); }
    bool copy(const std::string &text) override { return set_clipboard(view(), text); }
    void ask_to_paste() override {
        asked_to_paste_at_ = awake_seconds_;
        puglPaste(view());
    }

    PuglView *view() const { return screen_.view.get(); }
    // A host may open the editor before it has given the plugin a rate.
    double sample_rate() const { return engine_.sample_rate() > 0 ? engine_.sample_rate() : 48000; }
    double pixels_per_unit() const { return kHostGivesDensity ? 1 : puglGetScaleFactor(view()); }

    // Returns the size in pixels.
    Size hint_size(Size size, double density) {
        density_ = density;
        const auto pixels = [&](uint32_t units) {
            return static_cast<PuglSpan>(std::clamp(units * pixels_per_unit(), 1.0, double{INT16_MAX}));
        };
        const Size least = allowed_size(0, density);
        puglSetSizeHint(view(), PUGL_MIN_SIZE, least.width, least.height);
        puglSetSizeHint(view(), PUGL_FIXED_ASPECT, least.width, least.height);
        puglSetSizeHint(view(), PUGL_DEFAULT_SIZE, pixels(size.width), pixels(size.height));
        return {pixels(size.width), pixels(size.height)};
    }

    void answer(const PuglEvent &event) {
        switch (event.type) {
        case PUGL_CREATE:
            if ((drawing_ = create_drawing_context())) {
                canvas_.emplace(drawing_);
                is_software_ = draws_in_software();
            }
            return;
        case PUGL_DESTROY:
            if (drawing_)
                delete_drawing_context(std::exchange(drawing_, nullptr));
            return canvas_.reset();
        case PUGL_TIMER:
            follow_host();
            follow_user();
            [[fallthrough]];
        case PUGL_UPDATE:
            if (is_stale_ && seconds_since(last_frame_) >
                                 std::min(rest_seconds_,
                                          model_.current() ? kLongestRestInUseSeconds : kLongestRestSeconds))
                puglPostRedisplay(view());
            return;
        case PUGL_EXPOSE:
            return draw();
        case PUGL_CLOSE:
            is_closed_ = true;
            return;
        case PUGL_BUTTON_PRESS:
            return press(event.button);
        case PUGL_BUTTON_RELEASE:
            corner_offset_.reset();
            return input_.release(pointer_of(event.button));
        case PUGL_MOTION:
            return move(event.motion);
        case PUGL_SCROLL:
            return scroll(event.scroll);
        case PUGL_POINTER_OUT: // A window manager that watches for clicks takes the pointer for a moment.
            if (event.crossing.mode != PUGL_CROSSING_GRAB) {
                is_stale_ = true;
                input_.leave();
            }
            return;
        case PUGL_KEY_PRESS:
            return press_key(event.key);
        case PUGL_KEY_RELEASE:
            if (passed_keys_.erase(event.key.keycode))
                keyboard_.pass_on(view(), event.key);
            return;
        case PUGL_TEXT: // The keypad's Enter comes only as text.
            if (const Keystroke key{event.text.character};
                std::exchange(awaits_text_, false) && (key.is_text() || key.letter == '\r'))
                press_key(key);
            return;
        case PUGL_DATA_OFFER:
            return accept_text(event.offer);
        case PUGL_DATA:
            return paste(event.data);
        default:
            return;
        }
    }

    void press_key(const PuglKeyEvent &event) {
        // Windows reports AltGr as Ctrl and Alt.
        const bool is_command =
            event.state & (PUGL_MOD_CTRL | PUGL_MOD_SUPER) && !(event.state & PUGL_MOD_ALT);
        const Keystroke key{letter_of(event.key), (event.state & PUGL_MOD_SHIFT) != 0, is_command};
        // A letter comes again as text, with Shift applied.
        awaits_text_ = model_.modal && model_.modal->is_typing() && (key.is_text() || !key.letter);
        if (awaits_text_ || press_key(key))
            return;
        // A key that the host itself has sent would go round for ever.
        if (!(event.flags & PUGL_IS_SEND_EVENT)) {
            passed_keys_.insert(event.keycode);
            keyboard_.pass_on(view(), event);
        }
    }

    void accept_text(const PuglDataOfferEvent &offer) {
        for (uint32_t type = 0; type < puglGetNumClipboardTypes(view()); ++type)
            if (const char *name = puglGetClipboardType(view(), type);
                name && std::string_view(name) == "text/plain") {
                puglAcceptOffer(view(), &offer, type);
                return;
            }
    }

    void paste(const PuglDataEvent &event) {
        size_t size = 0;
        const auto *bytes = static_cast<const char *>(puglGetClipboard(view(), event.typeIndex, &size));
        if (!bytes || !std::exchange(asked_to_paste_at_, std::nullopt))
            return;
        model_.paste_preset({bytes, std::find(bytes, bytes + size, '\0')});
        is_stale_ = true;
    }

    void follow_user() {
        is_stale_ |= input_.idle();
        if (asked_to_paste_at_ && awake_seconds_ - *asked_to_paste_at_ > kPasteSeconds) {
            asked_to_paste_at_.reset();
            model_.warn({"Not pasted", "The clipboard holds no text."});
            is_stale_ = true;
        }
        if (!input_.wants_keyboard()) {
            keyboard_.give_back(view());
        } else if (awake_seconds_ - clicked_at_ < kFocusRaceSeconds) {
            keyboard_.take(view());
        } else if (keyboard_.is_lost(view())) {
            input_.lose_keyboard();
            is_stale_ = true;
        }
    }

    void follow_host() {
        const double turn_seconds = std::min(seconds_since(last_idle_), kLongestTurnSeconds);
        awake_seconds_ += turn_seconds;
        for (uint32_t index = 0; index < hosts_values_.size(); ++index)
            if (const float value = host_.value(index); std::exchange(hosts_values_[index], value) != value) {
                model_.settings.follow_host(static_cast<int>(index), value);
                is_stale_ = true;
            }
        Analysis &analysis = model_.analysis;
        if (analysis.sample_rate != sample_rate())
            analysis = Analysis(sample_rate());
        if (const Settings &settings = model_.settings; is_plugin("TransientLimiter"))
            analysis.history.limiting =
                settings[description().bypass_index]
                    ? History::Limiting{}
                    : History::Limiting{settings[index_of("gain_db")], settings[index_of("ceiling_db")]};
        is_stale_ |= analysis.read(engine_) || analysis.latency_samples != engine_.latency_samples();
        analysis.latency_samples = engine_.latency_samples();
        if (analysis.has_audio())
            last_audio_ = Clock::now();
        else if (seconds_since(last_audio_) > kStalledSeconds)
            is_stale_ |= analysis.add_silence(turn_seconds);
        last_idle_ = Clock::now();
    }

    void draw() {
        if (!canvas_)
            return;
        last_frame_ = Clock::now();
        is_stale_ = false;
        has_drawn_ = true;
        begin_frame(drawing_, pixels().width, pixels().height, kGround);
        canvas_->begin(origin(), scale());
        for (const auto &widget : widgets_)
            widget->draw(*canvas_);
        if (model_.shows_focus && model_.focused)
            canvas_->outline(model_.focused->focus_box()->inset(-2), kText.faded(0.8f), 9);
        if (Widget *above = model_.current())
            above->draw_above(*canvas_);
        end_frame(drawing_);
    }

    Size pixels() const {
        const PuglRect frame = frame_in_pixels(view());
        return {frame.width, frame.height};
    }
    float scale() const { return static_cast<float>(pixels().scale()); }
    // A window of another shape gets margins.
    Point origin() const {
        return {std::round((pixels().width - scale() * kEditorWidth) / 2),
                std::round((pixels().height - scale() * kEditorHeight) / 2)};
    }

    // Whatever the pointer does may change the picture.
    template <typename Event> Pointer pointer_of(const Event &event) {
        is_stale_ = true;
        return {{(static_cast<float>(event.x) - origin().x) / scale(),
                 (static_cast<float>(event.y) - origin().y) / scale()},
                (event.state & (PUGL_MOD_SHIFT | PUGL_MOD_CTRL | PUGL_MOD_SUPER)) != 0};
    }

    void press(const PuglButtonEvent &event) {
        Pointer pointer = pointer_of(event);
        pointer.is_secondary = event.button != 0;
        clicked_at_ = awake_seconds_;
        keyboard_.take(view());
        if (!input_.press(pointer, event.time) && pointer.at.x > kEditorWidth - kCornerSize &&
            pointer.at.y > kEditorHeight - kCornerSize)
            corner_offset_ = scale() * (kEditorWidth + kEditorHeight) - event.x - event.y;
    }

    void move(const PuglMotionEvent &event) {
        input_.move(pointer_of(event));
        if (corner_offset_) {
            const double wanted = (event.x + event.y + *corner_offset_) / (kEditorWidth + kEditorHeight);
            const Size size = allowed_size(wanted / pixels_per_unit(), density_);
            last_zoom = size.scale() / density_;
            resize(size, density_);
            host_.follow_size(size);
        }
    }

    void scroll(const PuglScrollEvent &event) {
        const Pointer pointer = pointer_of(event);
        clicked_at_ = awake_seconds_;
        // macOS turns the wheel sideways under Shift, and gives a trackpad's travel in points.
        const double travel = event.dy != 0 ? event.dy : pointer.is_fine * event.dx;
        input_.scroll(pointer, event.direction == PUGL_SCROLL_SMOOTH ? travel / kPointsPerNotch : travel);
    }

    EditorHost &host_;
    Engine &engine_;
    Model model_;
    Widgets widgets_;
    Input input_{widgets_};
    std::vector<float> hosts_values_; // as last seen
    NVGcontext *drawing_ = nullptr;
    std::optional<Canvas> canvas_;
    Screen screen_{model_.memory.connection};
    double density_ = 1, rest_seconds_ = kFrameSeconds;

    bool is_stale_ = true, has_drawn_ = false;
    bool is_software_ = false, is_closed_ = false;
    Clock::time_point last_audio_ = Clock::now(), last_idle_ = Clock::now(), last_frame_{};

    std::optional<double> corner_offset_; // while the corner is dragged
    Keyboard keyboard_;
    std::set<uint32_t> passed_keys_; // whose release the host must get too
    bool awaits_text_ = false;

    // The sum of the turns, and two moments on that clock.
    double awake_seconds_ = 0, clicked_at_ = -kFocusRaceSeconds;
    std::optional<double> asked_to_paste_at_;
};

} // namespace

bool has_editor() { return true; }

double screen_density() {
    if (!kHostGivesDensity)
        return 1;
    std::shared_ptr<void> connection;
    const Screen screen(connection);
    return screen.view ? puglGetScaleFactor(screen.view.get()) : 1;
}

std::unique_ptr<Editor> open_editor(EditorHost &host, Engine &engine, uintptr_t parent, Size size,
                                    double density) {
    auto window = std::make_unique<EditorWindow>(host, engine);
    return window->open(parent, size, density) ? std::move(window) : nullptr;
}

} // namespace transientfx
