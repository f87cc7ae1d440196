"""The files in dist/, checked as far as Debian on x86-64 can. `.ci/release` makes them, and runs this."""

import hashlib
import plistlib
import re
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from daw.editor_host import EditorHost
from daw.examples import SETTINGS, in_python, peak_error_db
from daw.plugin_hosts import HOSTS, PLUGIN
from signals import RATE, music
from transientfx.effects.native.toolchain import zig_compiler

HERE = Path(__file__).parent
DIST = HERE.parents[1] / "dist"
ZIPS, WHEELS = sorted(DIST.glob("*.zip")), sorted(DIST.glob("*.whl"))
MAC_PROCESSORS = {"x86_64": 0x1000007, "arm64": 0x100000C}


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout


def unpack(pattern, folder):
    for path in DIST.glob(pattern):
        with zipfile.ZipFile(path) as archive:
            archive.extractall(folder)
        return folder / path.stem if path.suffix == ".zip" else folder
    return pytest.skip(f"no {pattern} was made")


def mach_o_commands(binary, machine):
    """Return the load commands of a library for that processor, by kind."""
    magic, processor, _, kind, count = struct.unpack_from("<5I", binary)
    assert (magic, processor, kind) == (0xFEEDFACF, MAC_PROCESSORS[machine], 6)
    commands, at = {}, 32
    for _ in range(count):
        command, size = struct.unpack_from("<2I", binary, at)
        commands.setdefault(command, []).append(binary[at : at + size])
        at += size
    return commands


def check_mac_library(path, machine, *exports):
    needs, signature, symbols, version = 0xC, 0x1D, 0x2, 0x32
    binary = path.read_bytes()
    commands = mach_o_commands(binary, machine)
    assert [command[24:].rstrip(b"\0") for command in commands[needs]] == [b"/usr/lib/libSystem.B.dylib"]
    assert struct.unpack_from("<I", commands[version][0], 12) == (11 << 16,)
    assert signature in commands or machine == "x86_64"  # Apple silicon loads nothing unsigned.
    table, count, texts, _ = struct.unpack_from("<4I", commands[symbols][0], 8)
    rows = struct.iter_unpack("<IB11x", binary[table : table + 16 * count])
    defined = {binary[texts + at : binary.index(0, texts + at)].decode() for at, kind in rows if kind == 0xF}
    assert defined >= {f"_{name}" for name in exports}


def test_every_file_has_its_checksum_and_every_zip_is_under_30_mb():
    sums = dict(line.split()[::-1] for line in (DIST / "SHA256SUMS").read_text().splitlines())
    assert len(ZIPS) == len(WHEELS) > 0
    for path in (*ZIPS, *WHEELS, *DIST.glob("*.tar.gz")):
        assert sums[path.name] == hashlib.sha256(path.read_bytes()).hexdigest()
        assert path.stat().st_size < 30e6


@pytest.mark.parametrize("machine", ["x86_64", "arm64"])
def test_the_linux_plugins_need_only_glibc_2_28(tmp_path, machine):
    files = [path for path in unpack(f"*-linux-{machine}.zip", tmp_path).rglob("*") if path.is_file()]
    binaries = [path for path in files if path.read_bytes()[:4] == b"\x7fELF"]
    assert len(binaries) >= 5 * len(PLUGIN)
    for binary in binaries:
        listing = run("readelf", "-dV", binary, text=True)
        assert set(re.findall(r"NEEDED.*\[(?:lib)?([^.]+?)(?:-linux.*)?\.so", listing)) <= {
            "c",
            "m",
            "dl",
            "pthread",
            "ld",
        }
        assert max(map(int, re.findall(r"GLIBC_2\.(\d+)", listing))) <= 28


@pytest.mark.parametrize("name", PLUGIN)
def test_the_x86_64_plugins_sound_as_python_does_and_open_their_editor(tmp_path, screen, name):
    folder, audio = unpack("*-linux-x86_64.zip", tmp_path), music(0.5)
    for kind in HOSTS:
        with kind(folder, name, RATE, **SETTINGS[name]) as host:
            assert peak_error_db(host.render(audio), in_python(name, audio, RATE, **SETTINGS[name])) < -90
    host = EditorHost(folder / f"{name}.lv2", RATE)
    host.open_editor()
    assert len(host.screenshot().getcolors(1 << 20)) > 100
    host.close()


def test_a_host_that_unloads_a_plugin_exits_cleanly(tmp_path):
    script = "import _ctypes, ctypes, sys; plugin = ctypes.CDLL(sys.argv[1]); plugin.lv2_descriptor(0)"
    script += "; _ctypes.dlclose(plugin._handle)"
    run(sys.executable, "-c", script, unpack("*-linux-x86_64.zip", tmp_path) / "TSSplitter.lv2/TSSplitter.so")


def test_the_arm64_plugins_sound_as_python_does_under_qemu(tmp_path):
    folder, audio = unpack("*-linux-arm64.zip", tmp_path), music(0.5, channels=1)
    run(
        *zig_compiler("linux", "arm64"),
        "-I/usr/share/dpf/distrho/src",
        HERE / "ladspa_host.c",
        "-o",
        tmp_path / "host",
    )
    for name, plugin in PLUGIN.items():
        first, latency = plugin.parameters[0].symbol, plugin.effect().latency_samples(RATE)
        command = (
            "qemu-aarch64",
            "-L",
            "/usr/aarch64-linux-gnu",
            tmp_path / "host",
            folder / f"{name}-ladspa.so",
        )
        played = run(*command, str(SETTINGS[name][first]), input=np.pad(audio[0], (0, latency)).tobytes())
        expected = in_python(name, audio, RATE, **{first: SETTINGS[name][first]})
        print(name, error_db := peak_error_db(np.frombuffer(played, np.float32)[None, latency:], expected))
        assert error_db < -90


@pytest.mark.parametrize("machine", MAC_PROCESSORS)
def test_the_mac_plugins_and_wheel_are_linked_for_macos_11(tmp_path, machine):
    folder = unpack(f"*-macos-{machine}-no-editor.zip", tmp_path)
    entries = {"vst3": ("GetPluginFactory", "bundleEntry", "bundleExit"), "clap": ("clap_entry",)}
    for name in PLUGIN:
        for plugin_format, exports in entries.items():
            contents = folder / f"{name}.{plugin_format}/Contents"
            binary = plistlib.loads((contents / "Info.plist").read_bytes())["CFBundleExecutable"]
            check_mac_library(contents / "MacOS" / binary, machine, *exports)
    effects = unpack(f"*macosx_11_0_{machine}.whl", tmp_path) / "transientfx/effects"
    check_mac_library(*effects.rglob("*.dylib"), machine, "tfx_Shaper_process_baseline", "tfx_memory_begin")
    check_mac_library(*effects.rglob("MacOS/*"), machine, "GetPluginFactory")


def test_the_windows_files_need_only_windows_own_libraries(tmp_path):
    folders = unpack("*-windows-x86_64.zip", tmp_path), unpack("*win_amd64.whl", tmp_path / "wheel")
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    binaries = [path for path in files if path.read_bytes()[:2] == b"MZ"]
    assert len(binaries) >= 4 * len(PLUGIN) + 2  # with the core and the bridge
    for binary in binaries:
        needed = re.findall(r"DLL Name: (.*)", run("x86_64-w64-mingw32-objdump", "-p", binary, text=True))
        assert [
            name
            for name in needed
            if not re.match(r"(?i)api-ms-|kernel32|msvcrt|user32|gdi32|opengl32", name)
        ] == []


@pytest.mark.parametrize(
    "wheel", [path for path in WHEELS if "linux" in path.name], ids=lambda path: path.stem
)
def test_a_linux_wheel_passes_auditwheel(wheel):
    said = " ".join(run(sys.executable, "-m", "auditwheel", "show", wheel, text=True).split())
    assert int(re.search(r'consistent with the following platform tag: "manylinux_2_(\d+)', said)[1]) <= 28, (
        said
    )


@pytest.mark.parametrize(
    ("ending", "platforms"),
    [
        ("macosx*x86_64", ["macosx_11_0_x86_64"]),
        ("macosx*arm64", ["macosx_14_0_arm64"]),  # PyAV has no wheel for an older one.
        ("aarch64", ["manylinux_2_28_aarch64", "manylinux2014_aarch64"]),
    ],
)
def test_pip_finds_a_wheel_of_all_that_another_systems_wheel_needs(tmp_path, ending, platforms):
    (wheel,) = list(DIST.glob(f"*{ending}.whl")) or pytest.skip(f"no *{ending}.whl was made")
    trial = "install", "--dry-run", "--only-binary=:all:", f"--target={tmp_path}"
    said = run(sys.executable, "-m", "pip", *trial, *(f"--platform={name}" for name in platforms), wheel)
    assert b"pedalboard" in said and b"numba" not in said


def test_the_linux_wheel_runs_the_demo_and_installs_the_plugins_with_no_compiler(tmp_path):
    unpack("*manylinux*x86_64.whl", tmp_path / "wheel")
    (wheel,), (archive,) = DIST.glob("*manylinux*x86_64.whl"), DIST.glob("*-linux-x86_64.zip")
    python = tmp_path / "clean/bin/python"
    run(sys.executable, "-m", "venv", tmp_path / "clean")
    run(python, "-m", "pip", "install", "--no-compile", "--only-binary", ":all:", wheel)
    assert not list((tmp_path / "clean").glob("lib/*/site-packages/numba"))
    bare = {"cwd": tmp_path, "env": {"PATH": "", "HOME": tmp_path}}
    run(python, "-m", "transientfx", "demo", **bare)
    run(python, "-m", "transientfx", "plugins", "install", "--from", archive, **bare)
    assert list(tmp_path.glob("transientfx-demo*/*.html")) and (tmp_path / ".vst3/TSSplitter.vst3").is_dir()
