from contextlib import ExitStack

import pytest

from daw.editor.driving import RATE
from daw.editor_host import EditorHost
from transientfx.hosts.audition.groove import synthesise_groove


@pytest.fixture(scope="module")
def drums():
    return synthesise_groove(RATE).stems["drums"][:, : 2 * RATE]


@pytest.fixture
def own_presets(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    return tmp_path / "config" / "transientfx" / "presets"


@pytest.fixture
def editor(bundles, screen, own_presets):
    with ExitStack() as hosts:

        def opened(name="TransientShaper", scale=1):
            host = EditorHost(bundles / f"{name}.lv2", RATE, scale)
            hosts.callback(host.close)
            host.open_editor()
            return host

        yield opened
