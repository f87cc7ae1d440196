"""The order in which buses run."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

from .model import Strip


def in_signal_order(buses: Sequence[Strip]) -> list[Strip]:
    """Return the buses with each before those that it feeds, or refuse a loop."""
    by_name = {bus.name: bus for bus in buses}
    feeders: dict[str, list[str]] = {name: [] for name in by_name}
    for bus in buses:
        for name in by_name.keys() & {bus.to, *(send.to for send in bus.sends)}:
            feeders[name].append(bus.name)
    try:
        return [by_name[name] for name in TopologicalSorter(feeders).static_order()]
    except CycleError as error:
        loop = error.args[1]
        raise by_name[loop[0]].place.error(f"the routing forms a loop: {' -> '.join(loop)}") from None
