#include "layout.hpp"

#include <cstring>

#include "buttons.hpp"
#include "dial.hpp"
#include "handles.hpp"
#include "mastering.hpp"
#include "preset_menu.hpp"

namespace transientfx {
namespace {

constexpr Box kWaveform{14, 56, 830, 240}, kSpectrum{14, 304, 830, 156}, kMeters{852, 56, 94, 404};
constexpr Box kDeck{14, 468, 932, 160};
constexpr float kSideWidth = 264; // of the deck's two groups of small controls
constexpr float kLeftX = kDeck.x + kSideWidth / 2, kRightX = kDeck.right() - kSideWidth / 2;
constexpr float kHeaderY = 29, kFooterY = 644;
constexpr float kLargeKnobY = kDeck.y + 85, kSmallKnobY = kDeck.y + 57, kSwitchY = kDeck.y + 116;

constexpr Ink kSmallKnobInk{0xc3cbdc};

// What lies behind the controls. Lines part the small ones at its sides from the large ones.
class Deck : public Widget {
public:
    Deck(Model &model, Box box, bool has_sides) : Widget(model, box), has_sides_(has_sides) {}

    int claim(Point) const override { return 0; }
    std::optional<Box> focus_box() const override { return std::nullopt; }
    void draw(Canvas &canvas) override {
        canvas.fill(box_, Ink{0x1b1f2a}, kPanel, 10);
        canvas.outline(box_, kLine.faded(0.8f), 10);
        if (has_sides_)
            for (const float x : {box_.x + kSideWidth, box_.right() - kSideWidth})
                canvas.vertical(x, box_.y + 16, box_.bottom() - 16, kLine.faded(0.8f));
    }

private:
    const bool has_sides_;
};

// The header's name, and the footer.
class Backdrop : public Widget {
public:
    Backdrop(Model &model, Ink ink) : Widget(model, {}), ink_(ink) {}

    std::optional<Box> focus_box() const override { return std::nullopt; }
    void draw(Canvas &canvas) override {
        draw_name(canvas);
        draw_footer(canvas);
    }

private:
    // Beside a hit and its tail, the class's name, with its last word in colour.
    void draw_name(Canvas &canvas) const {
        float x = 19;
        for (const float height : {5.f, 22.f, 13.f, 8.f, 5.f}) {
            canvas.fill({x, kHeaderY - height / 2, 3, height}, height > 20 ? ink_ : kQuiet, 1.5f);
            x += 5;
        }
        const std::string name = description().name;
        const size_t capital =
            std::min(name.find("PitchShift"), name.find_last_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ"));
        const size_t last_word = capital == name.npos ? 0 : capital;
        x += 8;
        x += canvas.text({x, kHeaderY}, name.substr(0, last_word), {19, kText, Align::Left, Weight::Medium});
        canvas.text({x, kHeaderY}, name.substr(last_word), {19, ink_, Align::Left, Weight::Medium});
    }

    // Or null.
    const char *side_chain_problem() const {
        const Engine &engine = model_.engine;
        if (description().sidechain_index < 0 || !model_.settings[description().sidechain_index])
            return nullptr;
        if (!engine.has_key())
            return "Nothing is routed to the side chain. In LV2, only TransientShaperSidechain has one.";
        if (engine.is_key_silent())
            return "The side chain is silent, so nothing is shaped. Route a track to it, or switch it off.";
        if (engine.host_is_ardour && engine.latency_samples() > 0)
            return "Ardour brings the side chain late by the latency. Switch on Envelope, which has none.";
        return nullptr;
    }

    void draw_footer(Canvas &canvas) const {
        const Notice &notice = model_.notice;
        const bool has_notice = !notice.title.empty();
        const Hint hint = has_notice ? Hint(notice) : model_.current() ? model_.current()->hint() : Hint{};
        constexpr float kEnd = kEditorWidth - 30;
        float x = 18;
        if (const char *problem = side_chain_problem(); problem && hint.title.empty()) {
            canvas.text({x, kFooterY}, problem, {12, kAlarm});
        } else if (hint.title.empty()) {
            canvas.text({x, kFooterY},
                        "Shift-drag for fine steps  \u00b7  Double-click a knob to reset  \u00b7  Click a "
                        "value to type",
                        {12, kFaint});
        } else {
            const Type title{12,
                             !has_notice         ? kText
                             : notice.is_problem ? kAlarm
                                                 : ink_,
                             Align::Left, Weight::Medium};
            const Type help{12, has_notice ? kText : kQuiet};
            x += canvas.text({x, kFooterY}, canvas.fitted(hint.title, kEnd / 2, title), title) + 10;
            x += canvas.text({x, kFooterY}, canvas.fitted(hint.help, kEnd - x, help), help);
        }
        if (x < kEnd - 120) { // A long line takes its room.
            const auto latency_ms =
                static_cast<float>(1000 * model_.analysis.latency_samples / model_.analysis.sample_rate);
            const float width = canvas.text({kEnd, kFooterY}, number_text(latency_ms, 1) + " ms",
                                            {12, kQuiet, Align::Right, Weight::Medium});
            canvas.text({kEnd - width - 6, kFooterY}, "Latency", {12, kFaint, Align::Right});
        }
        for (const float size : {4.f, 9.f}) // the corner that resizes
            canvas.stroke(
                {{kEditorWidth - 5 - size, kEditorHeight - 5}, {kEditorWidth - 5, kEditorHeight - 5 - size}},
                1.2f, kInput);
    }

    const Ink ink_;
};

// A control that the plugin lacks is left out.
std::vector<int> indices_of(std::initializer_list<const char *> symbols) {
    std::vector<int> indices;
    for (const char *symbol : symbols)
        if (index_of(symbol) >= 0)
            indices.push_back(index_of(symbol));
    return indices;
}

// Small knobs, and any flags among them, spread around `centre_x`.
void add_knob_row(Widgets &widgets, float centre_x, const std::vector<int> &indices, Ink ink) {
    constexpr float kPitch = 80;
    float x = centre_x - kPitch * (indices.size() - 1) / 2;
    for (const int index : indices) {
        if (parameter_at(index).kind == Kind::Number)
            widgets.add<Knob>(Point{x, kSmallKnobY}, Knob::kSmallRadius, index, kSmallKnobInk);
        else
            widgets.add<Switch>(Box{x - 42, kSmallKnobY - 14, 88, 28}, index, ink);
        x += kPitch;
    }
}

void add_switch_row(Widgets &widgets, float centre_x, const std::vector<int> &indices, Ink ink) {
    constexpr float kGap = 6;
    const auto width = [&](int index) {
        return parameter_at(index).labels.size() > 2 ? 138
                                                     : 34 + 6.f * std::strlen(title_of(parameter_at(index)));
    };
    float x = centre_x + kGap / 2;
    for (const int index : indices)
        x -= (width(index) + kGap) / 2;
    for (const int index : indices) {
        const Box box{x, kSwitchY, width(index), 28};
        if (parameter_at(index).labels.size() > 2)
            widgets.add<Options>(box, index, ink, false);
        else
            widgets.add<Switch>(box, index, ink);
        x += box.width + kGap;
    }
}

void add_large_knob(Widgets &widgets, float offset, const std::string &symbol, Ink ink) {
    widgets.add<Knob>(Point{kDeck.centre().x + offset, kLargeKnobY}, Knob::kLargeRadius, index_of(symbol),
                      ink);
}

// On the left, what the effect acts on. On the right, what becomes of the result.
void add_small_controls(Widgets &widgets, Ink ink) {
    add_knob_row(
        widgets, kLeftX,
        indices_of({"sensitivity", "attack_ms", "balance", "transient_ms", "low_hz", "high_hz", "sidechain"}),
        ink);
    add_switch_row(widgets, kLeftX, indices_of({"channels", "stereo_link"}), ink);
    add_knob_row(widgets, kRightX, indices_of({"mix", "output_db", "ceiling_db"}), ink);
    add_switch_row(widgets, kRightX, indices_of({"auto_gain", "live", "envelope"}), ink);
}

void add_header(Widgets &widgets, Ink ink) {
    constexpr float kTop = kHeaderY - 15, kMiddle = kEditorWidth / 2;
    widgets.add<Backdrop>(ink);
    widgets.add<UndoButton>(Box{kMiddle - 190, kTop, 30, 30}, false);
    widgets.add<UndoButton>(Box{kMiddle - 158, kTop, 30, 30}, true);
    widgets.add<PresetMenu>(Box{kMiddle - 120, kTop, 240, 30}, ink);
    widgets.add<SidesSwitch>(Box{kMiddle + 128, kTop, 60, 30}, ink);
    widgets.add<CopySideButton>(Box{kMiddle + 192, kTop, 52, 30});
    for (const int listen : indices_of({"listen"}))
        widgets.add<Switch>(Box{kWaveform.right() - 80, kTop, 80, 30}, listen, ink);
    widgets.add<Switch>(Box{kMeters.x, kTop, kMeters.width, 30}, description().bypass_index, kAlarm);
}

constexpr Palette kAmberPalette{kAmber, {0xc2762a}, kTeal};

// All that follows the large controls, but for the handles.
SpectrumView &add_usual_parts(Widgets &widgets, Palette palette, Ink spectrum_ink) {
    add_small_controls(widgets, palette.output);
    add_header(widgets, palette.output);
    widgets.add<Waveform>(kWaveform, palette);
    widgets.add<Meters>(kMeters, palette.output);
    return widgets.add<SpectrumView>(kSpectrum, spectrum_ink);
}

// The shaper and the splitter.
void lay_out_parts(Widgets &widgets, Part first, Part second, Ink spectrum_ink) {
    widgets.add<Deck>(kDeck, true);
    add_large_knob(widgets, -88, std::string(first.name) + "_db", first.ink);
    add_large_knob(widgets, 88, std::string(second.name) + "_db", second.ink);
    for (const int solo : indices_of({"solo"})) {
        widgets.add<Switch>(Box{kDeck.centre().x - 192, kSwitchY + 4, 54, 24}, solo, first.ink, "Solo", 1.f);
        widgets.add<Switch>(Box{kDeck.centre().x + 138, kSwitchY + 4, 54, 24}, solo, second.ink, "Solo", 2.f);
    }
    add_band_curves(widgets, add_usual_parts(widgets, kAmberPalette, spectrum_ink), first, second);
}

void lay_out_softener(Widgets &widgets) {
    widgets.add<Deck>(kDeck, true);
    add_large_knob(widgets, -106, "amount", kViolet);
    widgets.add<Options>(Box{kDeck.centre().x - 14, kLargeKnobY - 48, 190, 106}, index_of("treatment"),
                         kViolet, true);
    add_range(widgets, add_usual_parts(widgets, {kViolet, {0x9670d6}, kViolet}, kViolet), kViolet);
}

void lay_out_limiter(Widgets &widgets) {
    constexpr Box kLoudness{kDeck.right() - 216, kMeters.y, 216, kMeters.height};
    constexpr float kWidth = kLoudness.x - 8 - kWaveform.x;
    widgets.add<Deck>(kDeck, true);
    add_large_knob(widgets, -88, "gain_db", kSky);
    add_large_knob(widgets, 88, "punch", kSky);
    add_knob_row(widgets, kLeftX, indices_of({"target_lufs"}), kSky);
    widgets.add<LearnButton>(Box{kLeftX - 76, kSwitchY, 152, 28});
    add_knob_row(widgets, kRightX, indices_of({"ceiling_db"}), kSky);
    add_switch_row(widgets, kRightX, indices_of({"unity_gain", "live"}), kSky);
    add_header(widgets, kSky);
    widgets.add<ReductionView>(Box{kWaveform.x, kWaveform.y, kWidth, kWaveform.height});
    SpectrumView &spectrum =
        widgets.add<SpectrumView>(Box{kSpectrum.x, kSpectrum.y, kWidth, kSpectrum.height}, kSky);
    spectrum.has_level_scale = false;
    widgets.add<ReductionBands>(spectrum.plot());
    widgets.add<LoudnessMeters>(kLoudness);
}

void lay_out_pitch_shift(Widgets &widgets) {
    widgets.add<Deck>(kDeck, true);
    for (const bool is_cents : {false, true})
        widgets.add<PitchKnob>(Point{kDeck.centre().x + (is_cents ? 88 : -88), kLargeKnobY}, is_cents, kLime);
    widgets.add<Switch>(Box{kLeftX - 66, kDeck.centre().y - 14, 132, 28}, index_of("preserve_formants"),
                        kLime);
    add_usual_parts(widgets, {kLime, {0x7fa844}, kLime}, kLime);
}

float width_for(const Parameter &parameter) {
    constexpr float kLetterWidth = 7;
    if (parameter.kind != Kind::Choice)
        return std::max(56.f, kLetterWidth * std::strlen(parameter.title)) +
               (parameter.kind == Kind::Flag ? 52 : 32);
    size_t longest = 0;
    for (const char *label : parameter.labels)
        longest = std::max(longest, std::strlen(label));
    return std::min(kDeck.width, 16 + parameter.labels.size() * (18 + kLetterWidth * longest));
}

// Sets the controls in centred rows, in the parameters' order. Displays give way where the rows need room.
void lay_out_parameters(Widgets &widgets) {
    struct Row {
        std::vector<int> indices;
        float width = 0;
    };
    std::vector<Row> rows(1);
    for (int index = 0; index < static_cast<int>(parameter_count()); ++index) {
        if (index == description().bypass_index || index == index_of("listen"))
            continue;
        const float width = width_for(parameter_at(index));
        if (rows.back().width + width > kDeck.width)
            rows.emplace_back();
        rows.back().indices.push_back(index);
        rows.back().width += width;
    }
    constexpr float kRowHeight = 96;
    const float height = std::clamp(kRowHeight * rows.size(), kDeck.height, kDeck.bottom() - kWaveform.y);
    const Box deck{kDeck.x, kDeck.bottom() - height, kDeck.width, height};
    add_header(widgets, kAmber);
    widgets.add<Deck>(deck, false);
    if (const float room = deck.y - 8 - kWaveform.y; room >= kWaveform.height) {
        const bool has_spectrum = room >= kMeters.height;
        widgets.add<Waveform>(
            Box{kWaveform.x, kWaveform.y, kWaveform.width, has_spectrum ? kWaveform.height : room},
            kAmberPalette);
        widgets.add<Meters>(Box{kMeters.x, kMeters.y, kMeters.width, room}, kAmber);
        if (has_spectrum)
            widgets.add<SpectrumView>(kSpectrum, kAmber);
    }
    float y = deck.y + height / rows.size() / 2;
    for (const Row &row : rows) {
        float x = deck.centre().x - row.width / 2;
        for (const int index : row.indices) {
            const Parameter &parameter = parameter_at(index);
            const Box box{x + 8, y - 14, width_for(parameter) - 16, 28};
            if (parameter.kind == Kind::Number)
                widgets.add<Knob>(box.centre(), Knob::kSmallRadius, index, kAmber);
            else if (parameter.kind == Kind::Flag)
                widgets.add<Switch>(box, index, kAmber);
            else
                widgets.add<Options>(box, index, kAmber, false);
            x += width_for(parameter);
        }
        y += height / rows.size();
    }
}

} // namespace

void lay_out(Widgets &widgets) {
    if (is_plugin("TransientShaper"))
        lay_out_parts(widgets, {"attack", kAmber}, {"sustain", kTeal}, kQuiet.faded(0.7f));
    else if (is_plugin("TSSplitter"))
        lay_out_parts(widgets, {"transient", kAmber}, {"steady", kTeal}, kAmber);
    else if (is_plugin("PercussionSoftener"))
        lay_out_softener(widgets);
    else if (is_plugin("TransientLimiter"))
        lay_out_limiter(widgets);
    else if (is_plugin("TransientAwarePitchShift"))
        lay_out_pitch_shift(widgets);
    else
        lay_out_parameters(widgets);
}

} // namespace transientfx
