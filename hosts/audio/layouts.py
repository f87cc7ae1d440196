"""Which speaker each channel feeds, as a WAV channel mask, and how other containers say it."""

import struct

_USUAL_MASKS = {1: 0x4, 2: 0x3, 3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}
# FLAC's tools put the surround pair of 5.0 and 5.1 at the sides rather than at the back.
_FLAC_MASKS = _USUAL_MASKS | {5: 0x607, 6: 0x60F}

# For each place in a Vorbis stream, the WAV channel that goes there (Vorbis I, section 4.3.9).
VORBIS_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}

# Core Audio's layout, in AIFF and CAF: a tag, a bitmap, and a count of channel descriptions.
APPLE_LAYOUT = struct.Struct(">III")
_APPLE_USES_BITMAP = 1
# The named layouts whose channels are in WAV order: quadraphonic, and MPEG 3.0 A, 4.0 A, 5.0 A and 5.1 A.
_APPLE_MASKS = {108: 0x33, 113: 0x7, 115: 0x107, 117: 0x607, 121: 0x60F}


def usual_mask(channels: int) -> int | None:
    """The layout that Vorbis implies by a channel count."""
    return _USUAL_MASKS.get(channels)


def flac_mask(channels: int) -> int | None:
    """The layout of a FLAC file that states none."""
    return _FLAC_MASKS.get(channels)


def is_implied(mask: int | None, channels: int) -> bool:
    """Whether a player would assume this layout from the channel count alone."""
    return mask in (None, usual_mask(channels), flac_mask(channels)) or (mask == 0 and channels <= 2)


def mask_of_apple_layout(layout: bytes) -> int | None:
    """None if the layout is in an order that a mask cannot express."""
    if len(layout) < APPLE_LAYOUT.size:
        return None
    tag, bitmap, _ = APPLE_LAYOUT.unpack_from(layout)
    return int(bitmap) if tag >> 16 == _APPLE_USES_BITMAP else _APPLE_MASKS.get(tag >> 16)


def apple_layout(mask: int) -> bytes:
    return APPLE_LAYOUT.pack(_APPLE_USES_BITMAP << 16, mask, 0)
