import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from holterbench.cli.main import main
from holterbench.jobs.threads import ONE_THREAD

os.environ.update(ONE_THREAD)  # before any test imports numpy, and for xdist's workers

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("HOLTERBENCH_DATA")
    if not folder:
        pytest.skip("HOLTERBENCH_DATA is not set, so there are no real recordings to read")
    assert Path(folder).is_dir(), f"HOLTERBENCH_DATA names no folder: {folder}"
    return Path(folder)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status in (0, 1), self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a command in this process: ``cli("models", "--json").json``."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
