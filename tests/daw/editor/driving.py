"""Where the editors' controls are, in their points, and what their tests share."""

import numpy as np

from daw.plugin_hosts import PLUGIN

RATE = 44100
ATTACK, ATTACK_VALUE, SUSTAIN = (392, 554), (392, 612), (568, 554)
MIX, CEILING, MID, LISTEN, LIVE = (734, 525), (894, 525), (109, 598), (804, 29), (838, 598)
MENU, LAST_PRESET, NEXT_PRESET, BYPASS = (480, 29), (375, 29), (585, 29), (900, 29)
UNDO, REDO, SIDES, COPY_SIDE = (305, 29), (337, 29), (638, 29), (698, 29)
SAVE, COPY, PASTE = (280, 73), (480, 73), (680, 73)
THIRD_BAND, LOW_EDGE, HIGH_EDGE, MUTED = (271, 376), (28, 376), (806, 376), (513, 582)
WAVEFORM, SPECTRUM, METERS = (20, 84, 800, 228), (30, 310, 800, 436), (856, 100, 942, 450)
SOLO_ON_HOLD, TRANSIENT_SOLO, STEADY_SOLO = (757, 321), (315, 600), (645, 600)
TARGET, LEARN, RESET = (146, 525), (146, 598), (838, 434)
ORANGE, DIM_ORANGE, SKY = (0xFF, 0x9A, 0x5C), (0xC0, 0x78, 0x4C), (0x6C, 0xB8, 0xFF)
FOOTER = (0, 632, 400, 656)
AMBER, TEAL, ALARM = (0xFF, 0xB3, 0x47), (0x4F, 0xD6, 0xC8), (0xFF, 0x7A, 0x70)
SHAPER = PLUGIN["TransientShaper"]


def row(place, x=300):
    return x, 111 + 26 * place


def choose(host, place):
    host.do((1, 1), MENU, "click", 1, place, "click", 1)


def warns(host):
    return host.count(ALARM, FOOTER) > 20


def assert_plays_as(host, effect, audio):
    host.reset()
    padded = np.pad(audio, ((0, 0), (0, RATE // 2)))
    output = host.process(padded)[:, round(host["latency"]) :][:, : audio.shape[1]]
    np.testing.assert_allclose(output, effect(audio, RATE), atol=3e-5)
