// The system's windows and OpenGL, through Pugl and NanoVG, which come with DPF.
#pragma once

#include <cstddef>
#include <cstdint>

#include "canvas.hpp"

#define PUGL_API
#define PUGL_DISABLE_DEPRECATED
#define PUGL_NO_INCLUDE_GL_H
#define PUGL_NO_INCLUDE_GLU_H

// platform.cpp says why Pugl is in our namespace. Objective-C cannot be.
#ifdef __APPLE__
#include "pugl/gl.h"
#else
namespace transientfx {
#include "pugl/gl.h"
}
#endif

namespace transientfx {

// Call before any of Pugl. Returns false on a system that has no X11 or no OpenGL.
bool load_window_libraries();

// For a view whose world lives on.
void free_view(PuglView *view);

PuglRect frame_in_pixels(PuglView *view);
bool set_clipboard(PuglView *view, const std::string &text);

// Borrows the keyboard from the host's window.
class Keyboard {
public:
    void take(PuglView *view);
    // Does nothing unless it was taken, and is still ours.
    void give_back(PuglView *view);
    // Whether it was taken, and the user has since gone to another window.
    bool is_lost(PuglView *view) const { return is_taken_ && !puglHasFocus(view); }
    // Gives the host a key that is being answered now.
    void pass_on(PuglView *view, const PuglKeyEvent &key) const;

private:
    bool is_taken_ = false;
    uintptr_t lender_ = 0; // the window that had it
};

// These need a view's context to be current. The first returns null without OpenGL 2.
NVGcontext *create_drawing_context();
void delete_drawing_context(NVGcontext *context);
bool draws_in_software();
void begin_frame(NVGcontext *context, int width, int height, Ink ground);
void end_frame(NVGcontext *context);

} // namespace transientfx
