import re
from dataclasses import replace

import pytest

from holterbench.report.characterisation.files import characterisation_page
from holterbench.signals import Caution
from holterbench.validation import Characterisation, RecorderReport, RecorderTest
from holterbench.validation.characterisation.clauses import LIMITS, TITLES, all_tests
from holterbench.validation.characterisation.results import StCase
from holterbench.validation.characterisation.st_accuracy import st_accuracy_test


def report_of(recorded_uv, **verdicts):
    cases = (StCase("beat", "II", 0.0, recorded_uv, 1.0, uncertainty_uv=3.0),)
    tests = [
        RecorderTest(name, TITLES[name], verdict, "Found.", LIMITS[name], -30.0, 1.0)
        for name, verdict in verdicts.items()
    ]
    found = Characterisation("patch", all_tests([st_accuracy_test(cases), *tests]), cases)
    return RecorderReport(found, "export")


@pytest.mark.parametrize(
    ("report", "start", "tone"),
    [
        (report_of(10, noise="pass"), "Yes, as far as it was tested.", "good"),
        (report_of(10, noise="fail"), "No. Its ST error is within the limit, but", "bad"),
        (report_of(10, noise="inconclusive"), "Yes, its ST levels are within", "neutral"),
        (report_of(LIMITS["st_accuracy"].most), "This test cannot tell", "neutral"),
        (report_of(200, gain="fail"), "No, not as it records. It fails in ST accuracy and", "bad"),
        (replace(report_of(10), cautions=(Caution("clipped", "it clips"),)), "Yes, its", "neutral"),
    ],
)
def test_only_a_clean_pass_is_a_plain_yes_in_a_green_box(report, start, tone):
    assert next(iter(report.answers.values())).startswith(start)
    assert re.search(r'class="verdict (\w+)"', characterisation_page(report))[1] == tone


def test_a_wrong_gain_counts_in_how_far_the_recorder_is_out():
    assert "every level 30% too small" in report_of(10, gain="fail").verdict
