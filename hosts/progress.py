"""Telling how much of a long job is done."""

from collections.abc import Callable

# Takes the fraction done, from 0 to 1.
Progress = Callable[[float], None]


def ignore_progress(fraction: float) -> None:
    pass


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a step that takes the whole from `start` to `end`."""
    return lambda fraction: progress(start + min(fraction, 1.0) * (end - start))
