"""Compiles the plugins. Ninja does it, in a folder that is kept, so that only what changed is made again."""

import hashlib
import io
import os
import plistlib
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fnmatch import fnmatch
from importlib.metadata import PackageNotFoundError
from pathlib import Path
from typing import NamedTuple

import ninja
from ninja.ninja_syntax import Writer, escape

from ... import __version__
from ...effects.native.building import RUNTIME_SOURCE, cache_folder, object_files, unit_of, variants_for
from ...effects.native.toolchain import words_of
from ..errors import UserError
from .catalog import PLUGINS, Plugin
from .tables import SIGNATURE, clap_preset_files, cpp_fonts, cpp_table, cpp_vamp_table, lv2_files, vst3_files
from .targets import CLAP_PRESETS, OWN_SYSTEM, Target

if sys.platform != "win32":
    import fcntl

# The fraction done, and the step just begun or ended.
Progress = Callable[[float, str], None]

FOLDER = Path(__file__).parent
_DPF_DOWNLOAD = "git clone --depth 1 --branch v1.6 https://github.com/DISTRHO/DPF-Plugins"
_USUAL_DPF = Path("/usr/share/dpf"), Path("/usr/local/share/dpf")
# All that we take from DPF: the formats' headers, a window, and drawing.
_DPF_PARTS = (
    *(f"distrho/src/{name}" for name in ("clap", "ladspa", "lv2", "travesty")),
    *("dgl/src/pugl-upstream", "dgl/src/nanovg"),
)
_FLAGS = (
    *("-DNDEBUG", "-DTFX_EXPORT=", "-fvisibility=hidden", "-ffunction-sections", "-fdata-sections"),
    *("-Ishell", "-Icore", "-isystem", "dpf/distrho/src", "-isystem", "dpf/dgl/src"),
    *("-isystem", "dpf/dgl/src/pugl-upstream/include"),
)
_OUR_CPP = "-std=gnu++17 -O2 -fno-exceptions -fno-rtti -Wall -Wextra"
_OUR_C = "-x c -std=c11 -O2 -Wall -Wextra"
_NANOVG = "-x c++ -O2 -fno-exceptions -w -DNVG_NO_STB"  # DPF's copy is no longer C.


class MissingToolsError(UserError):
    """A build needs something that is not installed."""


class Built(NamedTuple):
    bundles: Sequence[Path]
    dpf: Path
    target: Target


@contextmanager
def built_plugins(
    target: Target | None = None,
    dpf: Path | None = None,
    progress: Progress = lambda *_: None,
    only: str = "*",
) -> Iterator[Built]:
    """Build the bundles whose names match `only`. They stay as they are until the block ends."""
    target = target or Target()
    dpf = _check_tools(target, dpf)
    files = _mended_dpf(dpf) | _files_in(FOLDER / "shell", "shell") | _files_in(FOLDER / "editor", "editor")
    graph = _Graph(target, files)
    key = hashlib.sha256(repr((__version__, dpf.resolve(), graph.commands)).encode()).hexdigest()[:12]
    work = cache_folder() / f"plugins-{target.name}-{key}"
    with _locked(work):
        wanted = [
            (plugin, plugin_format)
            for plugin in PLUGINS
            for plugin_format in target.formats
            if fnmatch(target.bundle_name(plugin.name, plugin_format), only)
        ]
        progress(0, "compiling the effects")
        has_vamp = fnmatch(target.vamp_name, only)
        files |= _core_files({*(_unit(plugin) for plugin, _ in wanted), *["detection"] * has_vamp}, target)
        bundles = [work / graph.add_bundle(*pair) for pair in wanted]
        bundles += [work / graph.add_vamp()] if has_vamp else []
        for bundle in bundles:  # An earlier build may have had other presets.
            if bundle.suffix == f".{CLAP_PRESETS}" and bundle.exists():
                shutil.rmtree(bundle)
        _write_changed(work, files | {"build.ninja": graph.text.getvalue().encode()})
        _run_ninja(work, progress)
        if target.system == OWN_SYSTEM == "macos":
            _sign([bundle for bundle in bundles if bundle.suffix != f".{CLAP_PRESETS}"])
        yield Built(bundles, dpf, target)


def _check_tools(target: Target, given_dpf: Path | None) -> Path:
    """Return DPF's folder, or say in one line all that is missing."""
    if target.system == "linux" != OWN_SYSTEM:
        raise UserError("plugins for Linux can only be built on Linux")
    if target.uses_zig and not target.compiler():
        raise MissingToolsError(f"to build the plugins for {target.name}, run `pip install ziglang`")
    dpf, missing = _find_dpf(given_dpf), target.missing_packages()
    if dpf and not missing:
        return dpf
    get_dpf = f"`{_DPF_DOWNLOAD}` and add `--dpf DPF-Plugins`"
    if OWN_SYSTEM == "linux":
        packages = " ".join([*missing, *([] if dpf else ["dpf-source"])])
        elsewhere = "" if dpf else f" (elsewhere, get DPF with {get_dpf})"
        raise MissingToolsError(
            f"to build the plugins, on Debian or Ubuntu run `sudo apt install {packages}`{elsewhere}"
        )
    compiler = "run `xcode-select --install`" if target.system == "macos" else "install MinGW-w64's g++"
    steps = [compiler] * bool(missing) + [f"run {get_dpf}"] * (not dpf)
    raise MissingToolsError(f"to build the plugins, {', then '.join(steps)}")


def _find_dpf(given: Path | None) -> Path | None:
    places = (given, given / "dpf") if given else _USUAL_DPF
    found = next((place for place in places if (place / "distrho" / "DistrhoPlugin.hpp").is_file()), None)
    if given and not found:
        raise UserError(f"--dpf {given} is not DPF's source: it has no distrho/DistrhoPlugin.hpp")
    return found


def _mended_dpf(dpf: Path) -> dict[str, bytes]:
    files = {name: text for part in _DPF_PARTS for name, text in _files_in(dpf / part, f"dpf/{part}").items()}
    for file, patches in tomllib.loads((FOLDER / "dpf_patches.toml").read_text("utf-8")).items():
        for patch in patches:
            text = files.get(f"dpf/{file}", b"")
            if patch["find"].encode() not in text:
                raise UserError(
                    f"the DPF in {dpf} is not that of DPF-Plugins 1.6 or 1.7: "
                    f"run `{_DPF_DOWNLOAD}` and add `--dpf DPF-Plugins`"
                )
            files[f"dpf/{file}"] = text.replace(patch["find"].encode(), patch["put"].encode())
    return files


def _files_in(folder: Path, prefix: str) -> dict[str, bytes]:
    paths = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {f"{prefix}/{path.relative_to(folder).as_posix()}": path.read_bytes() for path in paths}


def _unit(plugin: Plugin) -> str:
    return unit_of(plugin.algorithm.__module__)


def _core_files(units: set[str], target: Target) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        try:
            objects = object_files(
                Path(scratch), sorted(units), target.traits.python_platform, target.machine
            )
        except PackageNotFoundError:  # An installed package has the effects' code for its own system only.
            raise MissingToolsError(
                f"to build the plugins for {target.name}, run `pip install numba`"
            ) from None
        paths = RUNTIME_SOURCE, RUNTIME_SOURCE.with_suffix(".h"), *objects
        return {f"core/{path.name}": path.read_bytes() for path in paths}


def _write_changed(folder: Path, files: Mapping[str, bytes]) -> None:
    """A file that is already right keeps its date, so what was made from it is not made again."""
    for name, content in files.items():
        path = folder / name
        if not path.exists() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


@contextmanager
def _locked(work: Path) -> Iterator[None]:
    work.mkdir(parents=True, exist_ok=True)
    with (work / "lock").open("w") as lock:
        if sys.platform != "win32":
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


class _Graph:
    """Writes Ninja's file, and adds what is generated to `files`. All paths start in the working folder."""

    def __init__(self, target: Target, files: dict[str, bytes]) -> None:
        self._target, self._files = target, files
        self._objects: set[str] = set()
        quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
        compiler, flags, link_flags, users_flags = self.commands = [
            escape(quoted(words))
            for words in (
                target.compiler(),
                (*_FLAGS, *target.traits.compile_flags),
                (*target.traits.link_flags, *words_of("LDFLAGS")),
                words_of("CXXFLAGS"),
            )
        ]
        self.text = io.StringIO()
        self._writer = Writer(self.text)  # type: ignore[arg-type]
        compile_ = f"{compiler} {flags} $flags {users_flags} -MD -MF $out.d -c $in -o $out"
        self._writer.rule("compile", compile_, "compiled $out", depfile="$out.d", deps="gcc")
        self._writer.rule("link", f"{compiler} {users_flags} $in $flags {link_flags} -o $out", "linked $out")

    def add_bundle(self, plugin: Plugin, plugin_format: str) -> Path:
        target = self._target
        bundle = Path("bundles", target.bundle_name(plugin.name, plugin_format))
        if plugin_format == CLAP_PRESETS:
            return self._add_texts(bundle, clap_preset_files(plugin))
        binary = bundle / target.binary_in_bundle(plugin.name, plugin_format)
        self._add_binary(binary.as_posix(), plugin, plugin_format)
        texts = vst3_files(plugin) if plugin_format == "vst3" else {}
        if plugin_format == "lv2":
            texts = lv2_files(plugin, binary.name, target.system)
        elif target.system == "macos" and plugin_format != "ladspa":
            texts |= {"Contents/PkgInfo": "BNDL????", "Contents/Info.plist": _info_plist(bundle)}
        return self._add_texts(bundle, texts)

    def _add_texts(self, bundle: Path, texts: Mapping[str, str]) -> Path:
        self._files |= {(bundle / name).as_posix(): text.encode() for name, text in texts.items()}
        return bundle

    def add_vamp(self) -> Path:
        binary = Path("bundles", self._target.vamp_name)
        self._files["tables/vamp.hpp"] = cpp_vamp_table().encode()
        inputs = [self._object("shell/vamp.cpp"), self._object("core/runtime.c", _OUR_C)]
        inputs += self._matching(r"core/detection-.*")
        flags = " ".join(self._target.traits.library_flags)
        self._writer.build([binary.as_posix()], "link", inputs, variables={"flags": flags})
        return binary

    def _add_binary(self, binary: str, plugin: Plugin, plugin_format: str) -> None:
        """A format's shell is the files of shell/ whose names begin with the format's."""
        traits, table = self._target.traits, f"tables/{plugin.name}.cpp"
        if plugin_format == "jack":
            launcher = self._object(
                "shell/launcher.c", f"""{_OUR_C} '-DTFX_SIGNATURE="{SIGNATURE}{__version__}"'"""
            )
            self._writer.build([binary], "link", [launcher])
            return
        self._files[table] = cpp_table(plugin, variants_for(self._target.machine)).encode()
        shells = "clap|jack" if plugin_format == "clap" and "jack" in self._target.formats else plugin_format
        inputs = [self._object(table), self._object("core/runtime.c", _OUR_C)]
        inputs += map(self._object, self._matching(rf"shell/(core|engine|host_values|{shells})\w*\.cpp"))
        inputs += self._matching(rf"core/{_unit(plugin)}-.*")
        flags = [*traits.library_flags]
        if not self._target.has_editor:
            inputs.append(self._object("shell/no_editor.cpp"))
        elif plugin_format != "ladspa":
            inputs += self._editor()
            flags += traits.editor_libraries
        self._writer.build([binary], "link", inputs, variables={"flags": " ".join(flags)})

    def _editor(self) -> list[str]:
        self._files["tables/fonts.cpp"] = cpp_fonts().encode()
        # This one is mostly Pugl, whose warnings are not ours to mend.
        platform = " ".join([_OUR_CPP, "-w", *self._target.traits.editor_flags])
        return [
            self._object("dpf/dgl/src/nanovg/nanovg.c", _NANOVG),
            self._object("editor/platform.cpp", platform),
            *map(self._object, self._matching(r"editor/(?!platform)\w+\.cpp|tables/fonts\.cpp")),
        ]

    def _matching(self, pattern: str) -> list[str]:
        return [name for name in self._files if re.fullmatch(pattern, name)]

    def _object(self, source: str, flags: str = _OUR_CPP) -> str:
        name = f"objects/{Path(source).parent.name}/{Path(source).stem}.o"
        if name not in self._objects:
            self._objects.add(name)
            self._writer.build([name], "compile", [source], variables={"flags": flags})
        return name


def _sign(bundles: Sequence[Path]) -> None:
    """Ableton Live refuses a bundle that is not signed. An ad hoc signature needs no account."""
    for bundle in bundles:
        # An LV2 bundle is no bundle to macOS, so its library is signed instead.
        for path in bundle.glob("*.dylib") if bundle.suffix == ".lv2" else [bundle]:
            done = subprocess.run(
                ["codesign", "--force", "--sign", "-", path], capture_output=True, text=True
            )
            if done.returncode:
                raise UserError(f"cannot sign {path.name}: {done.stderr.strip()}")


def _info_plist(bundle: Path) -> str:
    description = {
        "CFBundleExecutable": bundle.stem,
        "CFBundleName": bundle.stem,
        "CFBundleIdentifier": f"transientfx.{bundle.name}",
        "CFBundleInfoDictionaryVersion": "6.0",
        "CFBundlePackageType": "BNDL",
        "CFBundleShortVersionString": __version__,
        "CFBundleVersion": __version__,
    }
    return plistlib.dumps(description).decode()


def _run_ninja(work: Path, progress: Progress) -> None:
    command = [Path(ninja.BIN_DIR, "ninja") if ninja.BIN_DIR else "ninja", "-j", str(os.cpu_count() or 1)]
    environment = os.environ | {"NINJA_STATUS": "[%f/%t] "}
    log = work / "build.log"
    with (
        log.open("wb") as kept,
        subprocess.Popen(
            command, cwd=work, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as run,
    ):
        try:
            for line in run.stdout or ():
                kept.write(line)
                if step := re.match(rb"\[(\d+)/(\d+)\] (.*)", line):
                    progress(int(step[1]) / int(step[2]), step[3].decode().strip())
        except BaseException:
            run.terminate()
            raise
    if run.returncode:
        errors = re.findall(
            r"^.*(?:error:|undefined reference|cannot find).*", log.read_text(errors="replace"), re.M
        )
        raise UserError(f"the plugins did not compile{': ' + errors[0] if errors else ''} (see {log})")
