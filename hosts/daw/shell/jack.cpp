// The editor as a JACK client, which launcher.c starts. It looks for JACK then, so building needs none.
#include <csignal>
#include <cstdio>
#include <dlfcn.h>
#include <string>
#include <unistd.h>

#include "editor.hpp"

namespace transientfx {
namespace {

std::atomic<bool> is_ending{false};

// The part of JACK's interface that is used here.
struct Jack {
    static constexpr int kNoStartServer = 1;
    static constexpr unsigned long kInput = 1, kOutput = 2;

    template <typename Function> Function *find(const char *name) const {
        return library ? reinterpret_cast<Function *>(dlsym(library, name)) : nullptr;
    }
#define JACK_FUNCTION(name, ...) std::add_pointer_t<__VA_ARGS__> name = find<__VA_ARGS__>("jack_" #name)
    void *const library = dlopen("libjack.so.0", RTLD_NOW);
    JACK_FUNCTION(client_open, void *(const char *, int, int *, ...));
    JACK_FUNCTION(client_close, int(void *));
    JACK_FUNCTION(activate, int(void *));
    JACK_FUNCTION(get_sample_rate, uint32_t(void *));
    JACK_FUNCTION(set_process_callback, int(void *, int (*)(uint32_t, void *), void *));
    JACK_FUNCTION(on_shutdown, void(void *, void (*)(void *), void *));
    JACK_FUNCTION(port_register, void *(void *, const char *, const char *, unsigned long, unsigned long));
    JACK_FUNCTION(port_get_buffer, float *(void *, uint32_t));
};

class Program final : private EditorHost {
public:
    // Returns what went wrong, or null.
    const char *run() {
        if (!jack_.library)
            return "JACK is not installed";
        if (!(client_ = jack_.client_open(description().name, Jack::kNoStartServer, nullptr)))
            return "JACK is not running";
        engine_.open(jack_.get_sample_rate(client_));
        inputs_ = add_ports(description().inputs, Jack::kInput);
        outputs_ = add_ports(description().outputs, Jack::kOutput);
        jack_.set_process_callback(client_, process, this);
        jack_.on_shutdown(
            client_, [](void *) { is_ending = true; }, nullptr);
        const char *failure = play();
        jack_.client_close(client_);
        return failure;
    }

private:
    std::vector<void *> add_ports(const std::vector<Bus> &buses, unsigned long direction) {
        std::vector<void *> ports;
        for (const Bus &bus : buses)
            for (const char *side : {"_left", "_right"})
                ports.push_back(jack_.port_register(client_, (std::string(bus.symbol) + side).c_str(),
                                                    "32 bit float mono audio", direction, 0));
        return ports;
    }

    const char *play() {
        const double density = screen_density();
        const auto editor = open_editor(*this, engine_, 0, Size::at_scale(density), density);
        if (!editor)
            return "its window needs an X11 screen with OpenGL";
        if (jack_.activate(client_))
            return "JACK would not start it";
        for (editor->show(true); !is_ending && editor->idle();)
            usleep(1000 * kIdleMs);
        return nullptr;
    }

    template <typename Buffers>
    Buffers buffers_of(const std::vector<Bus> &buses, const std::vector<void *> &ports, uint32_t samples) {
        Buffers buffers{};
        for (size_t port = 0; port < ports.size(); ++port)
            if (ports[port])
                buffers[buses[port / 2].core_bus][port % 2] = jack_.port_get_buffer(ports[port], samples);
        return buffers;
    }

    static int process(uint32_t samples, void *program) {
        Program &self = *static_cast<Program *>(program);
        self.engine_.process(self.buffers_of<Engine::Inputs>(description().inputs, self.inputs_, samples),
                             self.buffers_of<Engine::Outputs>(description().outputs, self.outputs_, samples),
                             samples);
        return 0;
    }

    float value(uint32_t index) const override { return engine_.value(index); }
    void touch(uint32_t, bool) override {}
    void send(uint32_t index, float value) override { engine_.set_value(index, value); }

    const Jack jack_;
    void *client_ = nullptr;
    std::vector<void *> inputs_, outputs_;
    Engine engine_;
};

} // namespace
} // namespace transientfx

HOST_ENTRY int transientfx_jack_main() {
    for (const int signal : {SIGINT, SIGTERM})
        std::signal(signal, [](int) { transientfx::is_ending = true; });
    const char *failure = transientfx::Program().run();
    if (failure)
        std::fprintf(stderr, "%s: %s\n", transientfx::description().name, failure);
    return failure != nullptr;
}
