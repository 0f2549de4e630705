"""Where, and how often, a command's cautions are shown."""

import sys
import threading
import warnings

import pytest

from holterbench.cli import main as entry
from holterbench.cli.console import show
from holterbench.report.checks import check_lines
from holterbench.signals.cautions import Caution, caution, gathered, inherit, pass_on, withheld
from holterbench.signals.errors import InputError, InstrumentError

CLIPPED = Caution("clipped", "V5 is clipped; give `gain=`", "V5", (1, 2))
SHOWN = "Caution: V5 is clipped; give --gain.\n"
POOR = Caution("poor-fit", "the model is unreliable")


@pytest.fixture
def run(cli, monkeypatch):
    """Run a function as the body of a command."""

    def running(body, name="info"):
        monkeypatch.setattr(entry, "command_tree", lambda _: lambda *_, **__: body())
        return cli(name)

    return running


def command(*cautions, in_text=False, as_json=False, raising=pass_on):
    def body():
        raising(cautions)
        show({}, "\n".join(["Done.", *check_lines(cautions if in_text else ())]), as_json)

    return body


def from_a_thread(cautions):
    thread = threading.Thread(target=pass_on, args=(cautions,))
    thread.start()
    thread.join()


def test_a_caution_that_the_verdict_holds_is_shown_there_alone(run):
    outcome = run(command(CLIPPED, in_text=True))
    assert (outcome.out, outcome.err, outcome.codes) == (f"Done.\n{SHOWN}", "", ["clipped"])


@pytest.mark.parametrize("raising", [pass_on, inherit, from_a_thread])
def test_any_other_goes_to_standard_error_and_not_into_the_next_run(run, raising):
    outcome = run(command(CLIPPED, CLIPPED, raising=raising))
    assert (outcome.out, outcome.err, outcome.codes) == ("Done.\n", SHOWN, ["clipped"])
    assert run(command()).text == "Done.\n"


@pytest.mark.parametrize(("error", "status"), [(InputError, 2), (InstrumentError, 3)])
def test_an_error_comes_after_the_cautions_that_may_explain_it(run, error, status):
    def body():
        with gathered():
            pass_on([CLIPPED])
            raise error("no beats")

    outcome = run(body)
    assert (outcome.status, outcome.err) == (status, f"{SHOWN}error: no beats\n")


@pytest.mark.parametrize("name", ["info", "sweep"])
def test_a_redirected_verdict_keeps_its_cautions_and_the_terminal_sees_them(run, monkeypatch, name):
    def body():
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
        command(CLIPPED, in_text=True)()

    outcome = run(body, name)
    assert (outcome.out, outcome.err) == (f"Done.\n{SHOWN}", SHOWN)


def test_a_terminal_sees_a_caution_once_though_the_verdict_wraps_it(run, monkeypatch):
    def body():
        for stream in (sys.stdout, sys.stderr):
            monkeypatch.setattr(stream, "isatty", lambda: True)
        show({"warnings": [POOR]}, "The model\n  is unreliable.", as_json=False)

    assert run(body).text == "The model\n  is unreliable.\n"


def test_bare_text_gives_way_to_the_same_caution_with_its_code(run):
    result = {"warnings": [CLIPPED.text], "cautions": [CLIPPED], "notes": ["give `speed=`"]}
    outcome = run(lambda: show(result, "", as_json=True))
    assert (outcome.codes, outcome.json["notes"]) == (["clipped"], ["give --speed"])


def test_json_has_the_codes_and_names_flags(run):
    outcome = run(command(CLIPPED, in_text=True, as_json=True))
    text = "V5 is clipped; give --gain"
    details = {"code": "clipped", "text": text, "lead": "V5", "start_s": 1, "end_s": 2}
    assert outcome.json == {"warnings": [text], "caution_details": [details]}
    assert outcome.err == SHOWN


@pytest.mark.parametrize(
    "result",
    [{"warnings": [CLIPPED]}, {"cautions": (CLIPPED,)}, {"caution_details": [CLIPPED.summary()]}],
)
def test_a_result_brings_its_own_cautions(run, result):
    outcome = run(lambda: show(result, "Done.", as_json=False))
    assert (outcome.err, outcome.codes) == (SHOWN, ["clipped"])


@pytest.mark.parametrize("in_text", [False, True])
def test_a_poor_model_stands_in_every_verdict(run, in_text):
    body, verdict = command(POOR, in_text=in_text), "Done.\nCaution: the model is unreliable.\n"
    assert run(body).text == verdict
    assert run(body, "monitor").out == verdict


def test_a_long_run_shows_a_caution_when_it_arises_and_not_again(run):
    def body():
        with gathered() as cautions:
            pass_on([CLIPPED])
            print("Next point.", file=sys.stderr)
        command(*cautions, in_text=True)()

    outcome = run(body, "sweep")
    assert outcome.err == f"{SHOWN}Next point.\n"
    assert outcome.out == "Done.\nThis run raised 1 caution, shown earlier on standard error.\n"


def test_a_server_shows_later_cautions_at_once(run):
    def body():
        show({}, "Serving.", as_json=False)
        from_a_thread([CLIPPED])
        print("Stopped.", file=sys.stderr)

    assert run(body).err == f"{SHOWN}Stopped.\n"


def test_a_trial_run_shows_nothing(run):
    def body():
        with withheld():
            caution("clipped", "only in a trial")

    assert run(body, "sweep").text == ""


@pytest.mark.filterwarnings("default")
def test_another_librarys_warning_is_a_caution(run):
    assert run(lambda: warnings.warn("overflow", stacklevel=1)).codes == ["library-warning"]
