from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from transientfx.hosts.cli.main import run

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run `transientfx ARGUMENTS...` in this process, in the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        outcome = Outcome(status, *capsys.readouterr())
        assert "for a traceback" not in outcome.err, "the command met an error that it does not expect"
        return outcome

    return invoke
