import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from holterbench.cli.console import CautionLog
from holterbench.cli.main import main, tune_memory
from holterbench.jobs.threads import ONE_THREAD

os.environ.update(ONE_THREAD)  # before any test imports numpy, and for xdist's workers
tune_memory()  # as a command does

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    group = parser.getgroup("hardware", "run tests/hardware alone, on real instruments")
    group.addoption("--generator", metavar="RES", help="the generator's VISA resource")
    group.addoption("--scope", metavar="RES", help="the scope's VISA resource")
    group.addoption("--generator-driver", metavar="NAME", help="force this driver")
    group.addoption("--scope-driver", metavar="NAME", help="force this driver")
    group.addoption("--backend", default="@py", help="the VISA library")
    group.addoption("--transcript", metavar="FILE", type=Path, help="add all traffic to FILE")


def pytest_configure(config):
    from holterbench.instruments.visa.session import import_pyvisa_py

    import_pyvisa_py()  # before other people's clients import it, which would list the USB buses
    if bool(config.option.generator) != bool(config.option.scope):
        raise pytest.UsageError("give both --generator and --scope")
    if config.option.generator and getattr(config.option, "numprocesses", None):
        raise pytest.UsageError("real instruments take one test at a time: leave out -n")


def pytest_ignore_collect(collection_path, config):
    suite = Path(__file__).parent / "hardware"
    elsewhere = not (collection_path.is_relative_to(suite) or suite.is_relative_to(collection_path))
    return True if config.option.generator and elsewhere else None


@pytest.fixture(scope="session", autouse=True)
def brief_instrument_pauses(pytestconfig):
    """A virtual instrument needs no rest between polls, and its stray replies come at once."""
    with pytest.MonkeyPatch.context() as patch:
        if not pytestconfig.option.generator:
            folder = "holterbench.instruments"
            patch.setattr(f"{folder}.visa.link._STRAY_REPLY_WAIT_S", 0.005)
            patch.setattr(f"{folder}.drivers.single_shot_scope._LONGEST_POLL_PAUSE_S", 1e-4)
        yield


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
    cautions: tuple = ()

    @property
    def codes(self):
        """The codes of the cautions that were shown, with or without --json."""
        return [each.code for each in self.cautions]

    @property
    def text(self):
        """Both streams, as a terminal shows them."""
        return self.out + self.err

    @property
    def json(self):
        assert self.status in (0, 1), self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a command in this process: ``cli("models", "--json").json``."""

    def run(*arguments):
        capsys.readouterr()
        log = CautionLog()
        status = main([str(argument) for argument in arguments], log)
        return Outcome(status, *capsys.readouterr(), log.cautions)

    return run
