import numpy as np
import pytest

from holterbench.instruments import design_programme
from holterbench.instruments.replay.sync import NoProgrammeError, find_sync
from holterbench.signals import Signal
from tests.support.tape_replay import RECORDERS, replayed

SPEED = 32.59


def test_the_sync_is_found_in_as_much_noise_as_when_its_limits_were_set():
    """It begins 15 s into this replay, and its table of 4 s is played three times."""
    programme = design_programme("multisine")
    clean = replayed(programme.signal().samples[:30_000], 1000, RECORDERS["direct"])
    for seed in range(6):
        noise = 0.7 * clean.std() * np.random.default_rng(seed).standard_normal(len(clean))
        sync = find_sync(Signal.from_array(clean + noise, 400 * SPEED), programme)
        (start_s,) = SPEED * sync.track.time_s(np.array([sync.origin]))
        assert min(abs(start_s - 15), abs(start_s - 19)) < 0.05
    with pytest.raises(NoProgrammeError):
        find_sync(Signal.from_array(noise, 400 * SPEED), programme)
