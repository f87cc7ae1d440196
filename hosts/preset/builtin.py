"""Finds presets by name: the user's own, and those that ship with the package."""

import os
import sys
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from ... import presets
from ..errors import UserError


def builtin_presets() -> dict[str, Path]:
    """Return each built-in preset's file, by name."""
    return {path.stem: path for path in sorted(Path(presets.__file__).parent.glob("*.toml"))}


def user_preset_folder() -> Path:
    """The plugins' editors save their presets here too."""
    return user_settings_folder() / "transientfx" / "presets"


def user_settings_folder() -> Path:
    """Return where programs keep a user's settings on this system."""
    variable, usual = {
        "win32": ("APPDATA", "~/AppData/Roaming"),
        "darwin": ("", "~/Library/Application Support"),
    }.get(sys.platform, ("XDG_CONFIG_HOME", "~/.config"))
    # os.path, unlike Path, does not raise for a user who has no home.
    return Path(os.environ.get(variable) or os.path.expanduser(usual))  # noqa: PTH111


def user_presets() -> dict[str, Path]:
    try:
        paths = sorted(user_preset_folder().glob("[!.]*.toml"))
    except OSError:
        return {}
    return {path.stem: path for path in paths if path.is_file()}


def _called(name: str) -> Path | None:
    """A user's own preset wins, so that a new built-in name never hides it."""
    known = builtin_presets() | user_presets()
    folded = {unicodedata.normalize("NFC", other).casefold(): path for other, path in known.items()}
    return user_presets().get(name) or folded.get(unicodedata.normalize("NFC", name).casefold())


def named_preset(name: str, other_names: Iterable[str] = ()) -> Path:
    """Return the file of a preset. A wrong name may also be a typo for one of `other_names`."""
    if path := _called(name):
        return path
    nearest = get_close_matches(
        name.casefold()[:100], [*builtin_presets(), *user_presets(), *other_names], n=1
    )
    hint = f"did you mean {nearest[0]!r}?" if nearest else "see `transientfx presets`"
    raise UserError(f"no preset is called {name[:100]!r}; {hint}")


def find_preset(name_or_path: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """Return a preset's file. One in `folder` wins over any other of that name."""
    name = os.fspath(name_or_path)
    path = folder / name
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (Path.exists raises for overlong names)
        return path
    if (Path(name).suffix or Path(name).name != name) and not _called(name):
        raise UserError(f"{path}: no such preset file")
    return named_preset(name, (file.name for file in folder.glob("*.toml")))
