"""Brings the presets that Audacity saved for an earlier release up to date.

Audacity keeps an LV2 or LADSPA preset as the sliders' names and values, and refuses one that lacks any.
"""

import base64
import os
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ... import __version__
from ..errors import UserError
from ..files.atomic import write_bytes
from ..preset.builtin import user_settings_folder
from .catalog import PLUGINS
from .tables import lv2_title

_MOST_BYTES = 64 << 20


class _Slider(NamedTuple):
    name: str
    earlier_name: str
    initial: float


def usual_settings_file() -> Path:
    folder = Path(os.path.expanduser("~/.audacity-data"))  # noqa: PTH111 (Path raises for a user with no home)
    if sys.platform in ("win32", "darwin") or not folder.is_dir():
        folder = user_settings_folder() / "audacity"
    return folder / "pluginsettings.cfg"


def is_outdated(path: Path) -> bool:
    settings = _read(path)
    return _completed(settings) != settings


def migrate(path: Path) -> Path:
    """Add what our plugins' presets lack. Return the copy that keeps the file as it was."""
    settings, copy = _read(path), path.with_name(f"{path.name}.before-transientfx-{__version__}")
    write_bytes(copy, settings, force=True)
    write_bytes(path, _completed(settings), force=True)
    return copy


def _read(path: Path) -> bytes:
    if not path.is_file():
        raise UserError(f"there is no file {path}; give the path of Audacity's pluginsettings.cfg")
    with path.open("rb") as file:
        settings = file.read(_MOST_BYTES + 1)
    if len(settings) > _MOST_BYTES:
        raise UserError(f"{path} is larger than {_MOST_BYTES >> 20} MB, so it is not Audacity's settings")
    if not re.search(rb"^\W*pluginsettings", settings, re.MULTILINE):
        raise UserError(f"{path} is not Audacity's pluginsettings.cfg")
    return settings


def _completed(settings: bytes) -> bytes:
    """Only lines of our plugins change, and they only grow, so the earlier release still reads them."""
    groups, lines = dict(_groups()), []
    sliders: Sequence[_Slider] = ()
    for line in settings.splitlines(keepends=True):
        if line.startswith(b"["):
            sliders = groups.get(line.partition(b"/private/")[0], ())
        elif line.startswith(b"Parameters="):
            content = line.rstrip()
            values = dict(re.findall(r'([^\s="]+)="([^"]*)"', content.decode("latin-1")))
            added = "".join(
                f' {name}="{values.get(earlier_name, float(initial))}"'
                for name, earlier_name, initial in sliders
                if name not in values
            )
            line = content + added.encode("latin-1") + line[len(content) :]
        lines.append(line)
    return b"".join(lines)


def _groups() -> Iterator[tuple[bytes, Sequence[_Slider]]]:
    """Give how the headings of each plugin's groups begin, with its sliders."""

    def heading(plugin_format: str, name: str) -> bytes:
        identity = base64.b64encode(f"Effect_{plugin_format}_transientfx_{name}".encode())
        return rb"[pluginsettings/base64\:" + identity.replace(b"=", rb"\=")

    for plugin in PLUGINS:
        # Bypass has always been there, and LV2 names it otherwise.
        rows = [row for row in plugin.parameters if row.symbol != "bypass"]
        lv2 = [_Slider(lv2_title(r).replace(" ", "_"), r.title.replace(" ", "_"), r.initial) for r in rows]
        ladspa = [_Slider(row.symbol, row.symbol, row.initial) for row in rows]
        for variant in plugin.lv2_variants:
            yield heading("LV2", variant.name), lv2
        for name in (plugin.name, f"{plugin.name}Mono"):
            yield heading("LADSPA", name), ladspa
