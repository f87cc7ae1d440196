"""Carries held partials past a hit at their own frequencies.

A frame that sees a hit measures the hit's frequency as much as the partial's, so continuing from it would
bend a bass note at every kick.
"""

import numpy as np

from ..dsp.arrays import Floats, Spectra
from ..dsp.jit import kernel

HELD_FLICKER = 0.08  # a partial's power changes by less than this share in one hop; that of noise by 0.35
HELD_REACH_BINS = 2  # the window's main lobe
# In power. Above this, a hit is loud enough to hide a jump in the partial; as far below, the note has ended.
HELD_RANGE = 8.0
LEAST_COHERENCE = 0.99


@kernel
def note_partials(
    spectrum: Spectra, earlier: Spectra, power: Floats, flicker: Floats, hop: int, partials: Floats
) -> None:
    """Write each held peak's power and its radians a sample as the rows of `partials`; other powers are 0."""
    partials[0, :] = 0
    for k in range(1, len(power) - 1):
        if flicker[k] < HELD_FLICKER and power[k - 1] < power[k] >= power[k + 1]:
            centre, advance = np.pi * k / (len(power) - 1), 0j
            for channel in range(len(earlier)):
                advance += spectrum[channel, k] * earlier[channel, k].conjugate()
            advance *= np.exp(-1j * centre * hop)
            partials[0, k] = power[k]
            partials[1, k] = centre + np.arctan2(advance.imag, advance.real) / hop


@kernel
def carry_partials(
    spectrum: Spectra,
    earlier: Spectra,
    power: Floats,
    partials: Floats,
    turns: Spectra,
    slip: int,
    continued: Spectra,
) -> None:
    """Write the turn of each partial that is disturbed, given that output gained `slip` samples on input."""
    for k in range(len(power)):
        if partials[0, k] < HELD_RANGE * power[k] and power[k] < HELD_RANGE * partials[0, k]:
            first, end = max(0, k - HELD_REACH_BINS), min(len(power), k + HELD_REACH_BINS + 1)
            # One partial alone is measured rightly, and may be a new note.
            if not _is_one_partial(spectrum, earlier, first, end):
                turn = turns[k] * np.exp(1j * partials[1, k] * slip)
                for j in range(first, end):
                    continued[j] = turn


@kernel
def _is_one_partial(spectrum: Spectra, earlier: Spectra, first: int, end: int) -> bool:
    """Its bins all turn and fade alike from one frame to the next, which those of a mixture do not."""
    shared, power, earlier_power = 0j, 0.0, 0.0
    for channel in range(len(earlier)):
        for k in range(first, end):
            now, before = spectrum[channel, k], earlier[channel, k]
            shared += now * before.conjugate()
            power += now.real**2 + now.imag**2
            earlier_power += before.real**2 + before.imag**2
    return shared.real**2 + shared.imag**2 >= LEAST_COHERENCE * power * earlier_power
