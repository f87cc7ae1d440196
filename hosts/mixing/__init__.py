"""Multitrack mixes: tracks, buses and a master, described in TOML."""

from .bounce import render_mix
from .starter import init_mix

__all__ = ["init_mix", "render_mix"]
