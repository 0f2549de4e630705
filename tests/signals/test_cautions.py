import copy
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Barrier

import pytest

from holterbench.signals import Caution, HolterbenchWarning, InputError
from holterbench.signals.cautions import (
    as_cautions,
    caution,
    gathered,
    inherit,
    keeps_cautions,
    restored_caution,
    withheld,
)

CLIPPED = Caution("clipped", "V5 is clipped", "V5", (3, 4.5))


@dataclass(frozen=True)
class Result:
    cautions: tuple = ()


def test_a_caution_is_a_string_that_keeps_its_code_when_copied_or_stored():
    assert CLIPPED == "V5 is clipped"
    copies = pickle.loads(pickle.dumps(CLIPPED)), copy.deepcopy(CLIPPED)
    for same in (*copies, restored_caution(CLIPPED.summary())):
        assert (same, same.code, same.lead, same.span_s) == (CLIPPED, "clipped", "V5", (3, 4.5))


def test_a_caution_cannot_be_changed():
    with pytest.raises(AttributeError):
        CLIPPED.code = "other"


@pytest.mark.parametrize("stored", [3, {"code": "x"}, {"text": "x", "start_s": 1}])
def test_a_broken_stored_caution_is_refused(stored):
    with pytest.raises(InputError, match="a caution needs a text"):
        restored_caution(stored)


def test_a_code_wins_over_the_same_bare_text():
    assert [each.code for each in as_cautions([CLIPPED.text, CLIPPED, "new"])] == [
        "clipped",
        "uncoded",
    ]


def test_cautions_are_kept_though_the_caller_ignores_warnings():
    with warnings.catch_warnings(action="ignore"), gathered() as outer:
        caution("a", "first")
        with gathered() as inner:
            caution("b", "second")
            caution("b", "second")
        with withheld() as trial:
            caution("c", "third")
    assert (outer, inner, trial) == (["first", "second"], ["second"], ["third"])


def test_the_edge_warns_once_of_what_is_new_and_the_result_keeps_everything():
    @keeps_cautions
    def build():
        inherit([CLIPPED])
        caution("a", "found")
        caution("a", "found")
        return Result((Caution("b", "own"),))

    with pytest.warns(HolterbenchWarning) as raised:
        result = build()
    assert [each.code for each in result.cautions] == ["clipped", "a", "b"]
    assert [each.message.args[0].code for each in raised] == ["a", "b"]
    assert {each.filename for each in raised} == {__file__}


def test_threads_keep_their_own_cautions():
    both_inside = Barrier(2, timeout=10)

    def work(name):
        with withheld() as cautions:
            both_inside.wait()
            caution("a", name)
            both_inside.wait()
        return cautions

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(work, "xy")) == [["x"], ["y"]]
