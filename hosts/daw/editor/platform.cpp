// A server that renders has no X11 or OpenGL, so a plugin must load without them. Each of their functions
// is therefore a pointer in our namespace, which is filled in when the first editor opens. Pugl and NanoVG
// are compiled inside that namespace, where their calls find the pointers. A function that is missing from
// the lists fails to link.
#include <assert.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "platform.hpp"

#include "nanovg/nanovg.h"

#define GL_GLEXT_PROTOTYPES
#if defined(__APPLE__)
#include <OpenGL/gl.h>
#elif defined(_WIN32)
#include <wctype.h>
#include <windows.h>
#include <windowsx.h>

#include <GL/gl.h>
#include <GL/glext.h>
#else
#include <GL/glx.h>
#include <X11/Xatom.h>
#include <X11/Xresource.h>
#include <X11/keysym.h>
#include <dlfcn.h>
#include <sys/select.h>
#endif

// clang-format off
#define X11_FUNCTIONS(F)                                                                                     \
    F(XChangeProperty) F(XCheckTypedWindowEvent) F(XCloseDisplay) F(XCloseIM) F(XConvertSelection)           \
    F(XCreateColormap) F(XCreateIC) F(XCreateWindow) F(XDestroyIC) F(XDestroyWindow) F(XEventsQueued)        \
    F(XFilterEvent) F(XFlush) F(XFree) F(XGetAtomName) F(XGetInputFocus) F(XGetSelectionOwner)               \
    F(XGetVisualInfo) F(XGetWindowAttributes) F(XGetWindowProperty) F(XInitThreads) F(XInternAtom)           \
    F(XLookupString) F(XMapRaised) F(XMoveResizeWindow) F(XMoveWindow) F(XNextEvent) F(XOpenDisplay)         \
    F(XOpenIM) F(XPending) F(XResizeWindow) F(XResourceManagerString) F(XSendEvent) F(XSetClassHint)         \
    F(XFreeColormap) F(XSetErrorHandler) F(XSync)                                                            \
    F(XSetICFocus) F(XSetInputFocus) F(XSetLocaleModifiers) F(XSetNormalHints) F(XSetSelectionOwner)         \
    F(XSetTransientForHint) F(XSetWMProtocols) F(XStoreName) F(XUnmapWindow) F(XUnsetICFocus)                \
    F(XrmDestroyDatabase) F(XrmGetResource) F(XrmGetStringDatabase) F(XrmInitialize) F(Xutf8LookupString)
#define GLX_FUNCTIONS(F)                                                                                     \
    F(glXChooseFBConfig) F(glXCreateNewContext) F(glXDestroyContext) F(glXGetConfig) F(glXGetFBConfigAttrib) \
    F(glXGetProcAddress) F(glXGetVisualFromFBConfig) F(glXMakeCurrent) F(glXQueryDrawable)                   \
    F(glXQueryExtensionsString) F(glXSwapBuffers)
#define OPENGL_FUNCTIONS(F)                                                                                  \
    F(glActiveTexture) F(glAttachShader) F(glBindAttribLocation) F(glBindBuffer) F(glBindTexture)            \
    F(glBlendFuncSeparate) F(glBufferData) F(glClear) F(glClearColor) F(glColorMask) F(glCompileShader)      \
    F(glCreateProgram) F(glCreateShader) F(glCullFace) F(glDeleteBuffers) F(glDeleteProgram)                 \
    F(glDeleteShader) F(glDeleteTextures) F(glDisable) F(glDisableVertexAttribArray) F(glDrawArrays)         \
    F(glEnable) F(glEnableVertexAttribArray) F(glFinish) F(glFrontFace) F(glGenBuffers) F(glGenTextures)     \
    F(glGetError) F(glGetIntegerv) F(glGetProgramInfoLog) F(glGetProgramiv) F(glGetShaderInfoLog)            \
    F(glGetShaderiv) F(glGetString) F(glGetUniformLocation) F(glLinkProgram) F(glPixelStorei)                \
    F(glShaderSource) F(glStencilFunc) F(glStencilMask) F(glStencilOp) F(glStencilOpSeparate)                \
    F(glTexImage2D) F(glTexParameteri) F(glTexSubImage2D) F(glUniform1i) F(glUniform2fv) F(glUniform4fv)     \
    F(glUseProgram) F(glVertexAttribPointer) F(glViewport)
// clang-format on
#define POINTER(name) static decltype(&::name) name;
#define AND_FIND(name) &&(name = reinterpret_cast<decltype(name)>(find(#name)))

#ifdef __APPLE__
#include "pugl-upstream/src/common.c"
#include "pugl-upstream/src/internal.c"
#include "pugl-upstream/src/mac.m"
#include "pugl-upstream/src/mac_gl.m"
#endif

namespace transientfx {

#ifndef __APPLE__
OPENGL_FUNCTIONS(POINTER)
#ifdef _WIN32
#include "pugl-upstream/src/win.c"
#include "pugl-upstream/src/win_gl.c"
#else
X11_FUNCTIONS(POINTER)
GLX_FUNCTIONS(POINTER)
#include "pugl-upstream/src/x11.c"
#include "pugl-upstream/src/x11_gl.c"
#endif
#include "pugl-upstream/src/common.c"
#include "pugl-upstream/src/internal.c"
#endif

#define NANOVG_GL2_IMPLEMENTATION
#include "nanovg/nanovg_gl.h"

bool load_window_libraries() {
#if defined(__APPLE__) || defined(_WIN32)
    return true;
#else
    static const bool are_loaded = [] {
        // They are never unloaded, since X11 and the drivers leave callbacks behind.
        void *library;
        const auto find = [&](const char *name) { return dlsym(library, name); };
        return (library = dlopen("libX11.so.6", RTLD_LAZY)) X11_FUNCTIONS(AND_FIND) &&
               (library = dlopen("libGL.so.1", RTLD_LAZY)) GLX_FUNCTIONS(AND_FIND);
    }();
    return are_loaded;
#endif
}

#if defined(__APPLE__)

static uintptr_t focused_window(PuglView *) { return 0; }

static void focus_window(PuglView *view, uintptr_t) {
    NSView *own = (NSView *)puglGetNativeView(view);
    [[own window] makeFirstResponder:[own superview]];
}

static void send_key(PuglView *view, uintptr_t, const PuglKeyEvent &) {
    NSView *host = [(NSView *)puglGetNativeView(view) superview];
    NSEvent *event = [NSApp currentEvent];
    if ([event type] == NSEventTypeKeyDown)
        [host keyDown:event];
    else if ([event type] == NSEventTypeKeyUp)
        [host keyUp:event];
}

#elif defined(_WIN32)

static uintptr_t focused_window(PuglView *) { return reinterpret_cast<uintptr_t>(GetFocus()); }
static void focus_window(PuglView *, uintptr_t window) { SetFocus(reinterpret_cast<HWND>(window)); }

static void send_key(PuglView *, uintptr_t window, const PuglKeyEvent &key) {
    const bool is_press = key.type == PUGL_KEY_PRESS;
    PostMessage(reinterpret_cast<HWND>(window), is_press ? WM_KEYDOWN : WM_KEYUP,
                MapVirtualKey(key.keycode, MAPVK_VSC_TO_VK),
                1 | key.keycode << 16 | (is_press ? 0 : 3u << 30));
}

#else

// The host's window may have closed since it lent the keyboard, and by default that error ends the program.
template <typename Call> static void ignoring_errors(PuglView *view, Call call) {
    Display *display = view->world->impl->display;
    const XErrorHandler hosts_handler = XSetErrorHandler([](Display *, XErrorEvent *) { return 0; });
    call(display);
    XSync(display, False);
    XSetErrorHandler(hosts_handler);
}

static uintptr_t focused_window(PuglView *view) {
    Window window;
    int revert_to;
    XGetInputFocus(view->world->impl->display, &window, &revert_to);
    return window;
}

static void focus_window(PuglView *view, uintptr_t window) {
    ignoring_errors(view,
                    [&](Display *display) { XSetInputFocus(display, window, RevertToParent, CurrentTime); });
}

static void send_key(PuglView *view, uintptr_t window, const PuglKeyEvent &key) {
    ignoring_errors(view, [&](Display *display) {
        XEvent event{};
        event.type = key.type == PUGL_KEY_PRESS ? KeyPress : KeyRelease;
        event.xkey.window = window == PointerRoot ? view->parent : window;
        event.xkey.root = DefaultRootWindow(display);
        event.xkey.time = static_cast<Time>(llround(1000 * key.time));
        event.xkey.keycode = key.keycode;
        event.xkey.same_screen = True;
        event.xkey.state =
            (key.state & PUGL_MOD_SHIFT ? ShiftMask : 0) | (key.state & PUGL_MOD_CTRL ? ControlMask : 0) |
            (key.state & PUGL_MOD_ALT ? Mod1Mask : 0) | (key.state & PUGL_MOD_SUPER ? Mod4Mask : 0);
        XSendEvent(display, event.xkey.window, True, event.type == KeyPress ? KeyPressMask : KeyReleaseMask,
                   &event);
    });
}

#endif

// Xlib holds requests back until the editor's next turn, and other programs would act on the old state.
static void send_requests([[maybe_unused]] PuglView *view) {
#if !defined(__APPLE__) && !defined(_WIN32)
    XSync(view->world->impl->display, False);
#endif
}

void free_view(PuglView *view) {
#if defined(__APPLE__) || defined(_WIN32)
    puglFreeView(view);
#else
    // Pugl leaves the colour map, and sending its last requests, to the closing of the connection.
    ignoring_errors(view, [&](Display *display) {
        XWindowAttributes attributes;
        const bool is_there = view->impl->win && XGetWindowAttributes(display, view->impl->win, &attributes);
        puglFreeView(view);
        if (is_there)
            XFreeColormap(display, attributes.colormap);
    });
#endif
}

PuglRect frame_in_pixels(PuglView *view) {
    PuglRect frame = puglGetFrame(view);
#ifdef __APPLE__
    // Pugl's goes stale when the host's window moves to a screen of another density.
    NSView *own = (NSView *)puglGetNativeView(view);
    const NSSize size = [own convertSizeToBacking:[own bounds].size];
    frame.width = static_cast<PuglSpan>(size.width);
    frame.height = static_cast<PuglSpan>(size.height);
#endif
    return frame;
}

bool set_clipboard(PuglView *view, const std::string &text) {
    size_t size = text.size();
#ifdef _WIN32
    // Here Pugl needs the text's zero, and would leave the last copy's other formats in place.
    ++size;
    if (OpenClipboard(view->impl->hwnd)) {
        EmptyClipboard();
        CloseClipboard();
    }
#endif
    const PuglStatus status = puglSetClipboard(view, "text/plain", text.c_str(), size);
    send_requests(view);
    return status == PUGL_SUCCESS;
}

void Keyboard::take(PuglView *view) {
    is_taken_ = true;
    if (puglHasFocus(view))
        return;
    lender_ = focused_window(view);
    puglGrabFocus(view);
    send_requests(view);
}

// A window of its own has no host to give to.
void Keyboard::give_back(PuglView *view) {
    if (is_taken_ && view->parent && puglHasFocus(view))
        focus_window(view, lender_ ? lender_ : view->parent);
    is_taken_ = false;
}

void Keyboard::pass_on(PuglView *view, const PuglKeyEvent &key) const {
    if (view->parent)
        send_key(view, is_taken_ && lender_ ? lender_ : view->parent, key);
}

NVGcontext *create_drawing_context() {
#ifndef __APPLE__
    const auto find = puglGetProcAddress;
    if (!(true OPENGL_FUNCTIONS(AND_FIND)))
        return nullptr;
#endif
    return nvgCreateGL2(NVG_ANTIALIAS);
}

void delete_drawing_context(NVGcontext *context) { nvgDeleteGL2(context); }

bool draws_in_software() {
    const auto *renderer = reinterpret_cast<const char *>(glGetString(GL_RENDERER));
    return renderer && (strstr(renderer, "llvmpipe") || strstr(renderer, "softpipe"));
}

void begin_frame(NVGcontext *context, int width, int height, Ink ground) {
    glViewport(0, 0, width, height);
    glClearColor((ground.rgb >> 16) / 255.f, (ground.rgb >> 8 & 255) / 255.f, (ground.rgb & 255) / 255.f, 1);
    glClear(GL_COLOR_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
    nvgBeginFrame(context, width, height, 1);
}

void end_frame(NVGcontext *context) { nvgEndFrame(context); }

} // namespace transientfx
