"""Lays TOML out as a person would write it."""

from typing import Any

import tomli_w


def to_toml(table: dict[str, Any], path: tuple[str, ...] = ()) -> str:
    """Give every table a heading; tomli-w alone would fold short ones into a single line."""
    sections = {key: value for key, value in table.items() if _is_section(value)}
    text = tomli_w.dumps({key: value for key, value in table.items() if key not in sections})
    for key, value in sections.items():
        inner = (*path, tomli_w.dumps({key: 0}).removesuffix(" = 0\n"))
        heading = f"[{'.'.join(inner)}]" if isinstance(value, dict) else f"[[{'.'.join(inner)}]]"
        for item in [value] if isinstance(value, dict) else value:
            text += f"\n{heading}\n{to_toml(item, inner)}"
    return text if path else text.lstrip("\n")


def _is_section(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(isinstance(item, dict) for item in value)
    return isinstance(value, dict)
