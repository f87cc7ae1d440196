from typing import Any


def effect_behind(plugin: Any) -> Any:
    return plugin


def is_board_ready(effect: Any) -> bool:
    return False
