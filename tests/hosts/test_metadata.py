import contextlib
import struct
from pathlib import Path

import av
import mutagen
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mutagen.flac import FLAC, Picture
from wavinfo import WavInfoReader

from files import save
from signals import hits, music
from transientfx.hosts import UserError, render

COVER = b"\x89PNG\r\n\x1a\n" + bytes(40)
IXML = b"<BWFXML><PROJECT>Night shoot</PROJECT><SCENE>12</SCENE></BWFXML>"


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def session_wav(path):
    """Two hits in one second, with all that a recorder and a sampler can put in a WAV."""
    extras = [
        chunk(
            b"bext",
            struct.pack(
                "<256s32s32s10s8sQH254x", b"Take 3", b"Desk", b"", b"2020-01-02", b"03:04:05", 441000, 1
            ),
        ),
        chunk(b"iXML", IXML),
        chunk(b"cue ", struct.pack("<III4sIII", 1, 1, 26460, b"data", 0, 0, 26460)),
        chunk(b"LIST", b"adtl" + chunk(b"labl", struct.pack("<I", 1) + b"Chorus\0")),
        chunk(b"LIST", b"INFO" + chunk(b"INAM", b"Song\0")),
        chunk(b"smpl", struct.pack("<15I", 0, 0, 22675, 60, 0, 0, 0, 1, 0, 0, 0, 4410, 8819, 0, 0)),
        chunk(b"acid", struct.pack("<IHHfIHHf", 4, 60, 0x8000, 0, 2, 4, 4, 120)),
    ]
    body = save(path, hits([0, 0.5], 1), subtype="PCM_16").read_bytes()[8:] + b"".join(extras)
    Path(path).write_bytes(chunk(b"RIFF", body))
    return path


def tempo_of(path):
    data = Path(path).read_bytes()
    return struct.unpack_from("<f", data, data.rindex(b"acid") + 28)[0]


@pytest.mark.parametrize(
    ("command", "scale", "tempo"),
    [
        (["render", "--preset", "drum-punch"], 1, 120),
        (["render", "--sample-rate", 88200], 2, 120),
        (["stretch", "--bpm", 60], 2, 60),
    ],
)
def test_a_wav_keeps_its_chunks_and_positions_follow(cli, command, scale, tempo):
    cli(*command, session_wav("in.wav"), "-o", "out.wav").ok()
    info = WavInfoReader("out.wav")
    assert (info.bext.description, info.ixml.project, info.info.title) == ("Take 3", "Night shoot", "Song")
    assert info.bext.time_reference == 10 * info.fmt.sample_rate
    assert list(info.cues.each_cue()) == [(1, 26460 * scale)]
    assert info.cues.label_and_note(1)[0] == "Chorus"
    assert (info.smpl.sample_loops[0].start, info.smpl.sample_loops[0].end + 1) == (
        4410 * scale,
        8820 * scale,
    )
    assert tempo_of("out.wav") == tempo


def test_parts_and_slices_keep_it_too(cli):
    cli("split", session_wav("in.wav"), "-o", ".").ok()
    assert WavInfoReader("in.steady.wav").bext.description == "Take 3"
    cli("slice", "in.wav", "-o", ".").ok()
    first, second = WavInfoReader("in.001.wav"), WavInfoReader("in.002.wav")
    assert second.bext.time_reference == 441000 + first.data.frame_count
    assert list(second.cues.each_cue()) == [(1, 26460 - first.data.frame_count)]


def test_a_pitch_shift_moves_the_root_note(cli):
    cli("stretch", session_wav("in.wav"), "--semitones", -2, "-o", "out.wav").ok()
    assert WavInfoReader("out.wav").smpl.midi_note == 58


def test_what_a_format_cannot_hold_is_named(cli):
    notes = cli("render", session_wav("in.wav"), "-o", "out.mp3").ok().err
    assert "loop" in notes and "iXML" in notes


@pytest.mark.parametrize("suffix", ["wav", "aiff", "flac", "mp3", "ogg", "m4a"])
def test_tags_and_cover_go_there_and_back(cli, suffix):
    tagged, cover = FLAC(save("in.flac", music(0.3))), Picture()
    cover.data, cover.mime, cover.type = COVER, "image/png", 3
    tagged.add_picture(cover)
    tagged.update(title="Żółć 曲", artist="The Band", replaygain_track_gain="-3 dB")
    tagged.save()
    cli("render", "in.flac", "--set", "Gain.gain_db=-1", "-o", f"out.{suffix}").ok()
    with av.open(f"out.{suffix}") as container:
        tags = {
            key.lower(): value
            for key, value in (container.metadata | container.streams.audio[0].metadata).items()
        }
    assert tags["title"] == "Żółć 曲"
    cli("render", f"out.{suffix}", "-o", "back.flac").ok()
    back = mutagen.File("back.flac")
    assert (back["artist"], back.pictures[0].data) == (["The Band"], COVER)
    assert "replaygain_track_gain" not in back


def test_the_channel_mask_is_kept(cli):
    data = bytearray(save("in.wav", music(0.1, channels=4), format="WAVEX").read_bytes())
    struct.pack_into("<I", data, 40, 0x107)
    Path("in.wav").write_bytes(data)
    cli("render", "in.wav", "-o", "out.flac").ok()
    cli("render", "out.flac", "-o", "out.wav").ok()
    with av.open("out.wav") as container:
        assert [channel.name for channel in container.streams.audio[0].layout.channels] == [
            "FL",
            "FR",
            "FC",
            "BC",
        ]


@pytest.fixture(scope="module", params=["wav", "rf64", "aiff", "flac", "mp3", "ogg", "m4a"])
def tagged_file(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    return render(session_wav(folder / "in.wav"), folder / f"tagged.{request.param}", sample_rate=8000).path


DAMAGE = st.tuples(
    st.integers(-1200, 1200), st.sampled_from([b"\0" * 4, b"\xff" * 4]) | st.binary(min_size=1, max_size=4)
)


@settings(max_examples=40)
@given(st.lists(DAMAGE, min_size=1, max_size=3))
def test_a_damaged_file_renders_or_is_refused_in_words(tagged_file, changes):
    data = bytearray(tagged_file.read_bytes())
    for place, noise in changes:
        data[place % len(data) : place % len(data) + len(noise)] = noise
    damaged = tagged_file.with_stem("damaged")
    damaged.write_bytes(data)
    with contextlib.suppress(UserError):
        assert render(damaged, tagged_file.with_stem("out"), force=True).seconds > 0
