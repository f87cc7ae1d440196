"""The systems that plugins are built for: their tools, their flags, and where their hosts look."""

import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from ... import __version__
from ...effects.native.toolchain import architecture, words_of
from ..errors import UserError

OWN_SYSTEM = {"win32": "windows", "darwin": "macos"}.get(sys.platform, "linux")
OWN_MACHINE = architecture(platform.machine())
FORMATS = ("vst3", "lv2", "clap", "ladspa", "jack")
CLAP_PRESETS = "clap-presets"  # a folder beside each CLAP plugin, which is installed as a format is
OLDEST_GLIBC, OLDEST_MACOS = "2.28", "11.0"
_MINGW = "x86_64-w64-mingw32-g++-posix", "x86_64-w64-mingw32-g++"
_EDITOR_HEADERS = {"GL/glx.h": "libgl-dev", "X11/Xlib.h": "libx11-dev"}
# Objective-C classes are shared by a whole process, so Pugl's get names that no other plugin or release has.
_CLASS_PREFIX = "Transientfx" + re.sub(r"\W", "_", __version__)
_PUGL_CLASSES = "PuglWindow", "PuglWindowDelegate", "PuglWrapperView", "PuglOpenGLView"


class _System(NamedTuple):
    python_platform: str
    library_suffix: str
    compile_flags: Sequence[str]
    link_flags: Sequence[str]
    library_flags: Sequence[str]
    editor_flags: Sequence[str] = ()
    editor_libraries: Sequence[str] = ()


_SYSTEMS = {
    "linux": _System(
        "linux",
        ".so",
        compile_flags=("-fPIC",),
        link_flags=("-ldl", "-Wl,--gc-sections,--as-needed,--no-undefined,-z,now"),
        # Never unloaded: zig leaves a library's destructors for the host's exit, which would then crash.
        library_flags=("-shared", "-Wl,--version-script=shell/exports.map", "-Wl,-z,nodelete"),
    ),
    "windows": _System(
        "win32",
        ".dll",
        compile_flags=("-D__USE_MINGW_ANSI_STDIO=1", "-mstackrealign"),
        link_flags=("-static", "-s", "-Wl,--gc-sections"),
        library_flags=("-shared",),
        editor_libraries=("-lopengl32", "-lgdi32"),
    ),
    "macos": _System(
        "darwin",
        ".dylib",
        compile_flags=("-fPIC",),
        link_flags=("-Wl,-dead_strip",),
        library_flags=("-dynamiclib",),
        editor_flags=("-x", "objective-c++", *(f"-D{name}={_CLASS_PREFIX}{name}" for name in _PUGL_CLASSES)),
        editor_libraries=("-framework", "Cocoa", "-framework", "CoreVideo", "-framework", "OpenGL"),
    ),
}


@dataclass(frozen=True)
class Target:
    """`is_for_others` asks for plugins that also run on systems older than this one."""

    system: str = OWN_SYSTEM
    machine: str = OWN_MACHINE
    is_for_others: bool = False

    @classmethod
    def named(cls, name: str, is_for_others: bool = False) -> "Target":
        """Take a system, or a system and a processor, as in `linux-arm64`."""
        system, _, machine = name.partition("-")
        usual = OWN_MACHINE if system == OWN_SYSTEM != "windows" else "x86_64"
        return cls(system, architecture(machine) or usual, is_for_others)

    @property
    def name(self) -> str:
        return f"{self.system}-{self.machine.replace('aarch64', 'arm64')}"

    @property
    def traits(self) -> _System:
        return _SYSTEMS[self.system]

    @property
    def has_editor(self) -> bool:
        """Only a Mac has Apple's headers for windows."""
        return self.system != "macos" or OWN_SYSTEM == "macos"

    @property
    def formats(self) -> Sequence[str]:
        return list(HOST_FOLDERS[self.system]) if self.has_editor else ["vst3", "clap", CLAP_PRESETS]

    @property
    def uses_zig(self) -> bool:
        """Zig links against an old glibc, and for other processors, with no further files."""
        if self.system != "linux":
            return not self.has_editor
        return self.machine != OWN_MACHINE or (self.is_for_others and _has_zig() and not words_of("CXX"))

    def bundle_name(self, name: str, plugin_format: str) -> str:
        suffixes = {"ladspa": f"-ladspa{self.traits.library_suffix}", "jack": ""}
        return name + suffixes.get(plugin_format, f".{plugin_format}")

    @property
    def vamp_name(self) -> str:
        """The onset detector is no effect, so it has this one format."""
        return f"transientfx-vamp{self.traits.library_suffix}"

    def binary_in_bundle(self, name: str, plugin_format: str) -> str:
        """Return the path that leads on from the bundle, which is empty where a plugin is a single file."""
        if plugin_format == "lv2":
            return name + self.traits.library_suffix
        if self.system == "macos" and plugin_format in ("vst3", "clap"):
            return f"Contents/MacOS/{name}"
        if plugin_format == "vst3":
            inner = f"win/{name}.vst3" if self.system == "windows" else f"linux/{name}.so"
            return f"Contents/{self.machine}-{inner}"
        return ""

    def compiler(self) -> list[str]:
        """Return the C++ compiler's command, which is empty if there is none."""
        if self.uses_zig:
            system = f"linux-gnu.{OLDEST_GLIBC}" if self.system == "linux" else f"macos.{OLDEST_MACOS}"
            zig = [sys.executable, "-m", "ziglang", "c++", "-s", "-target", f"{self.machine}-{system}"]
            # X11's and OpenGL's headers are the same for every processor.
            return zig + ["-idirafter", "/usr/include"] * self.has_editor if _has_zig() else []
        if self.system != OWN_SYSTEM:
            return [name for name in _MINGW if shutil.which(name)][:1]
        command = words_of("CXX") or [name for name in ("c++", "g++", "clang++") if shutil.which(name)][:1]
        if command and not shutil.which(command[0]):
            raise UserError(f"CXX names {command[0]}, which is not installed; install it or unset CXX")
        if command and self.system == "macos":
            command += ["-arch", self.name.partition("-")[2], f"-mmacosx-version-min={OLDEST_MACOS}"]
        return command

    def missing_packages(self) -> list[str]:
        """Return what must be installed before a build, by Debian's names."""
        compiler = self.compiler()
        missing = [] if compiler else ["g++" if self.system == OWN_SYSTEM else "g++-mingw-w64-x86-64-posix"]
        if self.system == "linux":
            missing += [name for header, name in _EDITOR_HEADERS.items() if not _has_header(compiler, header)]
        return missing


def _has_zig() -> bool:
    return find_spec("ziglang") is not None


def _has_header(compiler: Sequence[str], header: str) -> bool:
    if (is_in_usual_place := Path("/usr/include", header).exists()) or not compiler:
        return is_in_usual_place
    command = [*compiler, *words_of("CXXFLAGS"), "-E", "-x", "c++", "-"]
    done = subprocess.run(command, input=f"#include <{header}>", capture_output=True, text=True)
    return done.returncode == 0


WINDOWS_USER_FOLDER = r"%LOCALAPPDATA%\Programs\Common"
# For each system, the user's own folder of each format.
HOST_FOLDERS: Mapping[str, Mapping[str, str]] = {
    "linux": {**{name: f"~/.{name}" for name in FORMATS}, "jack": "~/.local/bin"},
    "macos": {name: f"~/Library/Audio/Plug-Ins/{name.upper()}" for name in FORMATS[:-1]},
    "windows": {
        "vst3": rf"{WINDOWS_USER_FOLDER}\VST3",
        "lv2": r"%APPDATA%\LV2",
        "clap": rf"{WINDOWS_USER_FOLDER}\CLAP",
        "ladspa": r"%APPDATA%\audacity\Plug-Ins",
    },
}
HOST_FOLDERS = {
    system: {**folders, CLAP_PRESETS: folders["clap"]} for system, folders in HOST_FOLDERS.items()
}
# On Windows, hosts look only in Program Files, unless VAMP_PATH names this folder.
VAMP_FOLDERS = {
    "linux": "~/.vamp",
    "macos": "~/Library/Audio/Plug-Ins/Vamp",
    "windows": rf"{WINDOWS_USER_FOLDER}\Vamp",
}
