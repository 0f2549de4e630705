from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from holterbench.chain import Chain, HighPass, Invert, LowPass, Provenance, load_model, save_model
from holterbench.chain.chain import with_verdict
from holterbench.chain.model_text import STAGE_KINDS, model_text
from holterbench.signals import Caution, InputError
from tests.support.cautions import cautioned, codes

SAMPLE = Path(__file__).parents[1] / "samples" / "model-v1.toml"
SAMPLE_2 = SAMPLE.with_name("model-v2.toml")
SAMPLE_3 = SAMPLE.with_name("model-v3.toml")
STAGE = '[[record]]\nkind = "high-pass"\n'


def test_format_version_1_opens_whole():
    chain = load_model(SAMPLE)
    assert (chain.name, chain.speed, chain.valid_band_hz) == ("every-kind", 30, (0.05, 100))
    assert len({stage.kind for _, stage in chain.stages()}) == 13
    assert chain.record[0].provenance_of("corner_hz") == Provenance("fitted", "a sweep", 0.002)
    assert chain.replay[0] == LowPass(3000, 0.707)


def test_format_version_2_opens_whole_and_warns_of_its_cautions():
    with cautioned("poor-fit"):
        chain = load_model(SAMPLE_2)
    assert (list(chain.leads), chain.poor, chain.sample_rate_hz) == (["II", "V5", "aVF"], True, 250)
    assert [lead.poor for lead in chain.leads.values()] == [False, True, False]
    assert chain.leads["II"].uncertainty.log_gain == ((0.01, 0.0),)
    assert chain.leads["aVF"].record == ()
    models = (load_model(SAMPLE), chain, *chain.leads.values())
    assert {stage.kind for model in models for _, stage in model.stages()} == set(STAGE_KINDS)


def test_a_poor_fit_of_version_1_is_known_from_its_description(tmp_path):
    description = 'description = "Fitted to 34 points. Warning: poor fit: gain strays."\n'
    (tmp_path / "old.toml").write_text(description + STAGE + "corner_hz = 1")
    with cautioned("poor-fit") as found:
        assert load_model(tmp_path / "old.toml").poor
    assert found[0].endswith("since gain strays")


def test_format_version_3_opens_whole():
    with cautioned("gaps", "uncoded", "poor-fit", "gain-error"):
        chain = load_model(SAMPLE_3)
    assert (chain.cautions[0].span_s, chain.cautions[2].lead) == ((12, 12.08), "V5")
    leads = chain.leads.values()
    assert [lead.record for lead in leads] == [(HighPass(0.5),), (), (Invert(),)]
    assert [lead.measured_gain for lead in leads] == [0.51, 0.5, 2]
    assert [lead.applied_gain for lead in leads] == [1, 1, 2]
    assert [lead.clock_error_ppm for lead in leads] == [80, 80, 0]


def test_a_model_that_is_marked_poor_by_hand_has_the_verdict(tmp_path):
    lead = '[[lead]]\nname = "{}"\nrecord = []\npoor = {}\n'
    text = "poor = true\n" + lead.format("I", "true") + lead.format("II", "false")
    (tmp_path / "m.toml").write_text(text)
    with cautioned("poor-fit"):
        chain = load_model(tmp_path / "m.toml")
    assert [each.lead for each in chain.cautions] == ["", "I"]
    assert chain.for_lead("II").poor
    assert codes(Chain(poor=True)) == ["poor-fit"]


def test_a_verdict_keeps_the_codes_that_it_is_given():
    clipped = Caution("clipped", "it clipped", "V5", (1, 2))
    good, poor = (with_verdict(Chain(), faults, [clipped]) for faults in ([], ["it strays"]))
    assert (good.poor, codes(good), good.cautions[0].span_s) == (False, ["clipped"], None)
    assert (poor.poor, codes(poor)) == (True, ["poor-fit", "clipped"])


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE_2, SAMPLE_3])
def test_a_saved_model_reads_back_exactly(tmp_path, sample):
    chain = load_model(sample)
    save_model(chain, tmp_path / "m.toml")
    again = load_model(tmp_path / "m.toml")
    assert again == chain
    assert [each.summary() for each in again.cautions] == [c.summary() for c in chain.cautions]
    assert model_text(chain).startswith(f"format_version = {sample.stem[-1]}")
    assert again.record[0].provenance.items() >= chain.record[0].provenance.items()


@given(st.lists(st.integers(0, 0xFF) | st.integers(0, 0xD7FF) | st.integers(0xE000, 0x10FFFF)))
def test_any_name_stays_text(tmp_path_factory, code_points):
    name = "".join(map(chr, code_points))  # st.text would spend 2 s on its table of Unicode
    path = tmp_path_factory.mktemp("model") / "m.toml"
    save_model(Chain([HighPass(1)], name=name), path)
    assert load_model(path).name == name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[record]\n", "not valid TOML.*line 1"),
        ('name = "x"', "no stage"),
        (STAGE, "record stage 1: corner_hz is missing"),
        (STAGE + "corner = 1", "did you mean 'corner_hz'"),
        (STAGE + 'corner_hz = "1"', "corner_hz must be a finite number"),
        (STAGE + "corner_hz = nan", "corner_hz must be a finite number"),
        (STAGE + "corner_hz = -1", "record stage 1: unstable"),
        (STAGE + 'corner_hz = {value = 1, status = "guess"}', "published, fitted or assumed"),
        ('[[replay]]\nkind = "hipass"', "replay stage 1: .*did you mean 'high-pass'"),
        ('[record]\nkind = "invert"', "double brackets"),
        ('[[lead]]\nname = "I"', "lead 1: the model has no stage"),
        ('[[lead]]\nname = "V5"\nrecord = []\n[[lead]]\nname = "v5"\nrecord = []', "same name"),
        ('[[record]]\nkind = "zero-phase-high-pass"\ncorner_hz = 1\norder = 1.5', "whole number"),
        ("format_version = 99", "newer"),
        ("record = []\nmeasured_gain = 0", "measured_gain must be a number above 0"),
        ("record = []\ngain_applied = 1", "gain_applied must be true or false"),
        ('record = []\ncautions = [{ code = "clipped" }]', "cautions: a caution needs a text"),
        ('speed = 0\n[[record]]\nkind = "invert"', "speed must be a number above 0"),
        ('[[record]]\nkind = "notch"\ncentre_hz = 10\nq = 1', "no output at 10 Hz"),
    ],
)
def test_a_malformed_model_is_named_with_its_place(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.toml: .*{message}"):
        load_model(tmp_path / "bad.toml")


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE_2, SAMPLE_3])
@given(st.data())
def test_a_damaged_model_loads_or_is_refused(tmp_path_factory, sample, data):
    lines = sample.read_text().splitlines()
    line = data.draw(st.integers(0, len(lines) - 1))
    value = data.draw(st.sampled_from(["[]", "{}", "true", "0", "-1", '""', "[[1]]", "1979-05-27"]))
    lines[line] = f"{lines[line].partition('=')[0]}= {value}"
    path = tmp_path_factory.mktemp("model") / "m.toml"
    path.write_text("\n".join(lines))
    with suppress(InputError):
        assert abs(load_model(path).response([10])[0]) == pytest.approx(1)


def test_an_unknown_preset_gets_a_suggestion():
    with pytest.raises(InputError, match=r"unknown preset.*did you mean 'medilog-mk2'"):
        load_model("medilog-mkii")
