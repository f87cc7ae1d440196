"""The zip for a producer who has no Python: writing it, and opening it to install from."""

import hashlib
import io
import re
import tarfile
import tempfile
import textwrap
import time
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ... import __file__ as _package_file
from ... import __version__
from ..errors import UserError
from ..files.atomic import atomic_output
from .building import FOLDER, Built
from .catalog import PLUGINS
from .tables import INCLUDED, SIGNATURE, font_file
from .targets import HOST_FOLDERS, VAMP_FOLDERS, WINDOWS_USER_FOLDER, Target

_SUMS = "SHA256SUMS"
_MOST_UNPACKED_BYTES = 1 << 30
_ROOT = FOLDER.resolve().parents[1]  # of the checkout, or of the installed package
_PROJECT_FILES = "LICENSE", "README.md", "pyproject.toml", "setup.py"
_MINGW_TERMS = Path("/usr/share/doc/mingw-w64-common/copyright")
# Other people's code in the binaries, and the files in DPF that hold its terms.
_TERMS_IN_DPF = {
    "DPF": ["LICENSE"],
    "LADSPA": ["distrho/src/ladspa/ladspa.h"],
    "LV2": [f"distrho/src/lv2/{name}.h" for name in ("lv2", "atom-util", "ui", "urid", "options", "time")],
    "NanoVG": ["dgl/src/nanovg/LICENSE.txt"],
    "Fontstash": ["dgl/src/nanovg/fontstash.h"],
    "Pugl": ["dgl/src/pugl-upstream/COPYING"],
}
# Code under the MIT licence, which DPF's copy does not spell out.
_MIT_HOLDERS = {
    "CLAP": "2014-2022 Alexandre Bique",
    "stb_truetype": "2017 Sean Barrett",
    "UTF-8-decoder": "2008-2010 Bjoern Hoehrmann <bjoern@hoehrmann.de>",
}
_HOW_TO_INSTALL = {
    "linux": "In a terminal in its folder, run: sh install.sh",
    "macos": "Open Terminal, type sh and a space, drag install.sh into the window, and press Return.",
    "windows": "Right-click install.bat, and choose Run as administrator. That puts the plugins where every "
    "DAW looks. A double-click installs them for you alone, in the folders below, which some DAWs do "
    "not scan.",
}
_REMARKS = {
    "linux": "A file with no ending runs that plugin on its own, under JACK. It needs the CLAP plugin too.",
    "macos": "These plugins have never been run in a DAW on a Mac. They are not notarised, so macOS blocks a "
    "copy that is made by hand until you run: xattr -dr com.apple.quarantine PLUGIN",
    "windows": "These plugins have been run under wine, but never in a DAW on Windows itself.",
}
_UNAMES = {
    "linux-x86_64": "'Linux x86_64'",
    "linux-arm64": "'Linux aarch64'",
    # Apple silicon also runs Intel's plugins, in a host that is opened with Rosetta.
    "macos-x86_64": "Darwin*",
    "macos-arm64": "'Darwin arm64'",
}


def write_zip(built: Built, folder: Path) -> Path:
    name = f"transientfx-plugins-{__version__}-{built.target.name}" + "-no-editor" * (
        not built.target.has_editor
    )
    files = {
        path.relative_to(bundle.parent).as_posix(): path.read_bytes()
        for bundle in built.bundles
        for path in sorted([bundle, *bundle.rglob("*")])
        if path.is_file()
    }
    programs = {file for file, content in files.items() if SIGNATURE.encode() in content}
    newline = "\r\n" if built.target.system == "windows" else "\n"
    texts = _instructions(built) | _notices(built)
    files |= {file: text.replace("\n", newline).encode() for file, text in texts.items()}
    files["source.tar.gz"] = _source()
    files[_SUMS] = "".join(f"{_checksum(content)}  {file}\n" for file, content in files.items()).encode()
    with (
        atomic_output(folder / f"{name}.zip", force=True) as temporary,
        zipfile.ZipFile(temporary, "w") as archive,
    ):
        for file, content in files.items():
            entry = zipfile.ZipInfo(f"{name}/{file}", time.localtime()[:6])
            entry.create_system = 3  # Unix, whose modes these are
            entry.external_attr = (0o100755 if file in programs or file.endswith(".sh") else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return folder / f"{name}.zip"


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Give the folder of a zip that is whole, and is for this system."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                top = _check_listing(path, archive)
                for entry in archive.infolist():
                    is_program = entry.is_dir() or entry.external_attr >> 16 & 0o100
                    Path(archive.extract(entry, scratch)).chmod(0o755 if is_program else 0o644)
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
            raise UserError(f"{path} is not a zip, or is damaged: {error}") from None
        folder = Path(scratch, top)
        if (folder / _SUMS).exists():  # Release 1.1.0 wrote none.
            _check_sums(path, folder)
        yield folder


def _check_listing(path: Path, archive: zipfile.ZipFile) -> str:
    """Return the name of its one folder."""
    tops = {name.partition("/")[0] for name in archive.namelist()}
    found = re.fullmatch(r"transientfx-plugins-[\w.+]+-(\w+-\w+)(-no-editor)?", " ".join(tops))
    if not found or sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
        raise UserError(f"{path} is not a zip of transientfx's plugins")
    if Target.named(found[1]) != Target():
        raise UserError(f"{path} is for {found[1]}, and this is {Target().name}")
    return found[0]


def _check_sums(path: Path, folder: Path) -> None:
    lines = (folder / _SUMS).read_text("utf-8", "replace").splitlines()
    listed = {line[66:]: line[:64] for line in lines}
    files = (file for file in folder.rglob("*") if file.is_file() and file != folder / _SUMS)
    present = {file.relative_to(folder).as_posix(): _checksum(file.read_bytes()) for file in files}
    if wrong := sorted(listed.items() ^ present.items()):
        raise UserError(f"{path} is damaged: {wrong[0][0]} does not match its checksum")


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _project_file(name: str) -> Path:
    return INCLUDED / name if INCLUDED.exists() else _ROOT / name


def _source() -> bytes:
    """Return an archive that pip can install. It is made of this very package, so it fits the binaries."""
    files = {name: _project_file(name) for name in _PROJECT_FILES}
    files |= {f"package/{path.name}": path for path in Path(_package_file).parent.iterdir()}
    for folder in ("effects", "hosts", "presets"):
        files |= {path.relative_to(_ROOT).as_posix(): path for path in (_ROOT / folder).rglob("*")}
    made = {"__pycache__", "built", "transientfx.vst3", INCLUDED.name}
    with io.BytesIO() as packed:
        with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=6) as archive:
            for name, path in sorted(files.items()):
                if path.is_file() and made.isdisjoint(name.split("/")):
                    entry = tarfile.TarInfo(f"transientfx-{__version__}/{name}")
                    entry.size, entry.mtime = path.stat().st_size, int(path.stat().st_mtime)
                    archive.addfile(entry, io.BytesIO(path.read_bytes()))
        return packed.getvalue()


def _notices(built: Built) -> dict[str, str]:
    def terms_in(file: str) -> str:
        """In a header, the terms are the first comment."""
        text = (built.dpf / file).read_text("utf-8", "replace")
        comment = re.match(r"\s*/\*(.*?)\*/|((?://[^\n]*\n)+)", text, re.DOTALL)
        return comment[1] or comment[2] if comment else text

    terms = {owner: "\n".join(map(terms_in, files)) for owner, files in _TERMS_IN_DPF.items()}
    mit = terms_in("dgl/src/pugl-upstream/LICENSES/MIT.txt")
    terms |= {owner: f"Copyright (c) {holder}\n\n{mit}" for owner, holder in _MIT_HOLDERS.items()}
    terms |= {"Roboto": font_file("LICENSE").read_text("utf-8"), "recordings": _template("recordings.txt")}
    if built.target.system == "windows":  # whose C runtime and threads are linked in
        terms["MinGW-w64"] = f"Copyright (c) 2009-2016 the mingw-w64 project\n\n{mit}\n"
        terms["MinGW-w64"] += _MINGW_TERMS.read_text("utf-8") if _MINGW_TERMS.exists() else ""
    notices = {f"licences/{owner}.txt": text for owner, text in terms.items()}
    return notices | {"LICENSE.txt": _project_file("LICENSE").read_text("utf-8")}


def _template(name: str, **words: str) -> str:
    return re.sub(r"@([A-Z]+)@", lambda mark: words[mark[1]], (FOLDER / "zip" / name).read_text("utf-8"))


def _instructions(built: Built) -> dict[str, str]:
    """Return the README, and the scripts that install and uninstall."""
    target, present = built.target, {bundle.name for bundle in built.bundles}
    folders = HOST_FOLDERS[target.system]
    rows = [
        (name, folders[plugin_format])
        for plugin_format in target.formats
        for plugin in PLUGINS
        if (name := target.bundle_name(plugin.name, plugin_format)) in present
    ]
    rows += [(target.vamp_name, VAMP_FOLDERS[target.system])] * (target.vamp_name in present)
    readme = _readme(target, rows)
    if target.system == "windows":
        install = _template("install.bat", BUNDLES="\n".join(_batch_line(*row) for row in rows))
        uninstall = '@call "%~dp0install.bat" /remove %*\n'
        return {"README.txt": readme, "install.bat": install, "uninstall.bat": uninstall}
    install = _template(
        "install.sh",
        SIGNATURE=SIGNATURE,
        BUNDLES="\n".join(f"{name} {folder.removeprefix('~/')}" for name, folder in rows),
        SYSTEMS=_UNAMES.get(target.name, "*"),
        TARGET=target.name,
    )
    uninstall = '#!/bin/sh\nexec sh "$(dirname "$0")/install.sh" --remove "$@"\n'
    return {"README.txt": readme, "install.sh": install, "uninstall.sh": uninstall}


def _readme(target: Target, rows: Sequence[tuple[str, str]]) -> str:
    def wrapped(text: str, indent: str = "") -> str:
        return textwrap.fill(text, 75, subsequent_indent=indent, break_on_hyphens=False)

    about = [f"{plugin.name}: {plugin.help}" for plugin in PLUGINS]
    about.append("transientfx-vamp: Marks each hit and note, in Audacity or Sonic Visualiser.")
    any_name = "|".join(plugin.name for plugin in PLUGINS)
    folders = {re.sub(f"^({any_name})", "NAME", name): folder for name, folder in rows}
    return _template(
        "README.txt",
        VERSION=__version__,
        TARGET=target.name
        + "\nYour DAW's own sliders take the place of the editor." * (not target.has_editor),
        PLUGINS="\n".join(wrapped(line, "    ") for line in about),
        HOW=wrapped(_HOW_TO_INSTALL[target.system], "   "),
        UNINSTALL="uninstall.bat" if target.system == "windows" else "uninstall.sh",
        FOLDERS="\n".join(f"    {name:24}{folder}" for name, folder in folders.items()),
        REMARK=wrapped(_REMARKS[target.system]),
    )


def _batch_line(name: str, folder: str) -> str:
    """The script chooses these two folders, by whether it runs as administrator."""
    folder = folder.replace(VAMP_FOLDERS["windows"], "%vamp%").replace(WINDOWS_USER_FOLDER, "%common%")
    return f'set "folder={folder}"\ncall :one {name}'
