"""Finds the presets that ship with the package."""

from pathlib import Path

from .. import presets


def builtin_presets() -> dict[str, Path]:
    """Return each built-in preset's file, by name."""
    return {path.stem: path for path in sorted(Path(presets.__file__).parent.glob("*.toml"))}
