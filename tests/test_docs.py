"""The manual's examples run, its links lead somewhere, and its tables agree with the code."""

import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest

from files import save
from signals import RATE, chord, hits, music
from transientfx import effects, hosts
from transientfx.effects import detection
from transientfx.effects.parameters.configurable import parameters_of
from transientfx.hosts.deliver.output import OutputSettings
from transientfx.hosts.preset.builtin import builtin_presets

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def text_of(page):
    return PAGES[page].read_text("utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("^transientfx |```python", text_of(page), re.M)]
)
def test_the_examples_run(cli, page):
    drums, band = hits([0.1, 0.6, 1.1], 1.5), chord(1.5)
    files = {"song.wav": music(1.5), "drums.flac": drums, "stems/drums.wav": drums, "stems/band.wav": band}
    files |= {"album/1.wav": music(), "album/2.wav": band, "hit.flac": music(2.5)}
    for name, audio in (files | {"kick.wav": drums, "bass.wav": band}).items():
        save(name, audio)
    np.savetxt("stems/drums.onsets", [0.1, 0.6, 1.1])
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", text_of(page), re.M | re.S)
    for language, code in blocks:
        if language in ("toml", "csv"):
            Path(code.splitlines()[0].removeprefix("# ")).write_text(code)
    names = {"audio": music(1.5), "sample_rate": RATE, "drums": drums, "band": band, "__name__": page}
    for language, code in blocks:
        if language == "python":
            exec(code, names)
        elif language == "sh":
            for command in re.findall(r"(?:^|&& )transientfx (.*)", code, re.M):
                # test_batches.py starts a cluster, and tests/daw installs the plugins in a home of its own.
                if "--scheduler" not in command and not command.startswith("plugins "):
                    cli(*shlex.split(command, comments=True)).ok()
    assert "out" not in names or np.abs(names["out"]).max() > 0.01


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", text_of(page))
    assert [link for link in links if not (PAGES[page].parent / link).exists()] == []


@pytest.mark.parametrize(
    ("page", "kind"),
    [
        ("shaper", effects.TransientShaper),
        ("splitter", effects.TSSplitter),
        ("softener", effects.PercussionSoftener),
        ("stretch", effects.TransientAwareTimeStretch),
        ("stretch", effects.TransientAwarePitchShift),
        ("limiter", effects.TransientLimiter),
        ("reference", effects.MidSideEQ),
        ("mastering", OutputSettings),
    ],
)
def test_parameter_tables_agree_with_the_declarations(page, kind):
    for name, declared in parameters_of(kind).items():
        if declared.help.startswith(("Subband:", "Phase:", "Iterative:")):
            continue  # The settings of the papers' methods are left to the API reference.
        (row,) = re.findall(rf"^\| `{name}`( \*)? \| (.*?) \| (.*?) \| (.*?) \|$", text_of(page), re.M)
        allowed = re.sub("^(a number from|one of) ", "", declared.allowed)
        assert (bool(row[0]), row[2], row[3]) == (declared.fixed, allowed, declared.help)
        assert eval(row[1].strip("`")) == declared.default


def test_the_readmes_figures_are_those_of_the_tables():
    rows = re.findall(r"^\| \[.*?\]\(docs/(quality|benchmarks)\.md#(.*?)\) \|(.*)", text_of("README"), re.M)
    assert len(rows) > 8
    for page, anchor, cells in rows:
        sections = {
            section.partition("\n")[0].lower().replace(" ", "-"): section
            for section in text_of(page).split("\n## ")
        }
        measured = re.findall(r"(?<=\| )-?([\d.]+)(?= \|)", sections[anchor])
        assert set(re.findall(r"(?<![\w.])\d[\d.]*", cells)) <= set(measured), cells


def test_the_built_in_presets_are_listed():
    for name, path in builtin_presets().items():
        assert f"| `{name}` | {tomllib.loads(path.read_text())['description']} |" in text_of("presets")


@pytest.mark.parametrize("module", [effects, detection, hosts])
def test_the_public_api_is_what_is_documented(module):
    (row,) = re.findall(
        rf"^\| `{module.__name__}` \| (.*?)(?:, and the modules.*)? \|$", text_of("python"), re.M
    )
    assert sorted(re.findall(r"`(\w+)`", row)) == sorted(module.__all__)
    assert all(callable(getattr(module, name)) for name in module.__all__)
