"""Presets: chains kept as TOML."""

from .file import Preset, load_for_command, load_preset, save_preset

__all__ = ["Preset", "load_for_command", "load_preset", "save_preset"]
