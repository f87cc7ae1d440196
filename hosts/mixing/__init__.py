"""Multitrack mixes: tracks, buses and a master, described in TOML."""
