"""A recorder's response from its recording of a programme, digital or on tape."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from holterbench.instruments.programmes.files import as_programme
from holterbench.instruments.programmes.programme import Programme
from holterbench.instruments.replay.channel import ChannelReplay
from holterbench.instruments.replay.leads import SyncedChannel, synced_channels
from holterbench.instruments.replay.loop_through import (
    LoopThrough,
    as_loop_through,
    digitiser_response,
    without_digitiser,
)
from holterbench.instruments.replay.losses import SampleLoss, losses_caution
from holterbench.instruments.replay.points import (
    points_response,
    replay_points,
    wagner_analysis,
    without_polarity_and_delay,
)
from holterbench.instruments.stimuli.points import noise_cautions, response_columns
from holterbench.instruments.stimuli.wagner import WagnerAnalysis
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import (
    Caution,
    as_cautions,
    caution,
    gathered,
    inherit,
    keeps_cautions,
    pass_on,
    withheld,
)
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Source, as_recorded
from holterbench.signals.formats.toml_document import located
from holterbench.signals.output import PathLike
from holterbench.signals.recording import Recording
from holterbench.signals.response import REFERENCE_HZ, FrequencyResponse
from holterbench.signals.units import MILLIVOLTS_PER_UNIT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AUGMENTED, _CHEST = re.compile(r"\bav[rlf]\b", re.I), re.compile(r"\bv[1-6]\b", re.I)
_WIRING_SHARES = ((_AUGMENTED, 1 / 2), (_CHEST, 1 / 3), (_CHEST, 2 / 3))

# These are judgements.
_MAX_CLOCK_ERROR = 0.005  # beyond any crystal or resonator, so the stated rate is wrong
_MIN_TAPE_SPEED, _MIN_WOW = 10.0, 0.001  # a slower and steadier capture is no tape
_SAME_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class ProgrammeMeasurement:
    """One channel of a recorder, measured from its recording of a programme.

    ``response`` is on recording time, without any inversion, and timed so that its phase is 0° at
    10 Hz. That of a digital export has its clock error, and its measured gain if the export is
    calibrated. It holds those ``cautions`` that a model must inherit.

    The capture runs ``speed`` times faster than recording time. ``channel`` counts from 1, and its
    sync begins at ``start_s``. ``output_per_mv`` is the gain at 10 Hz, in ``unit`` per mV.
    ``wow_rms_pct`` is the speed's variation at 0-3 Hz of recording time, with the pilot's noise in
    it, and is 0 for a digital recorder. ``distortion_pct`` is the rms on lines that were not
    played, over that on those that were. Other repeats of the programme stood in for the
    ``losses``.
    """

    response: FrequencyResponse
    speed: float
    inverted: bool
    wow_rms_pct: float
    start_s: float
    channel: int
    output_per_mv: float
    unit: str
    distortion_pct: float
    wagner: WagnerAnalysis | None
    losses: tuple[SampleLoss, ...] = ()
    cautions: tuple[Caution, ...] = ()

    @property
    def digital(self) -> bool:
        """Whether the capture runs on a steady clock within 10% of its stated rate."""
        return self.response.sample_rate_hz is not None

    @property
    def clock_error_ppm(self) -> float | None:
        """How much faster a digital recorder samples than it states, by the source's clock."""
        return 1e6 * (1 / self.speed - 1) if self.digital else None

    def __repr__(self) -> str:
        clock = f"{self.clock_error_ppm:+.0f} ppm" if self.digital else f"×{self.speed:.5g}"
        return (
            f"<ProgrammeMeasurement of {self.response.lead}: {len(self.response)} points,"
            f" {clock}{', inverted' if self.inverted else ''}>"
        )

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the response as a Bode plot with error bars."""
        return self.response.plot(ax)

    def table(self) -> dict[str, Floats]:
        """The response's points, with Wagner's columns if that was the programme."""
        wagner = self.wagner.columns(self.response.frequency_hz) if self.wagner else {}
        return response_columns(self.response) | wagner


TapeMeasurement = ProgrammeMeasurement


@dataclass(frozen=True, eq=False)
class MeasuredLead:
    """A measurement, with what is needed to read the rest of its channel.

    ``wiring`` is the signed share of the played signal that the channel shows: it holds the
    recorder's inversion and that of a derived lead. ``digitiser`` is the loop-through's response.
    """

    measurement: ProgrammeMeasurement
    wiring: float
    digitiser: FrequencyResponse | None


def measure_leads(
    capture: Source,
    programme: Programme | PathLike,
    *,
    channel: int | str | None = None,
    loop_through: LoopThrough | None = None,
    rate_hz: float | None = None,
) -> tuple[ProgrammeMeasurement, ...]:
    """Measure every lead that holds a programme, whatever its start, speed, gain and polarity.

    ``capture`` is a digital recorder's export or a tape's replay, and needs ``rate_hz`` only if it
    is an array. ``programme`` may be its plan's path. ``channel`` picks one by its name, or by its
    number counted from 1. A lead that cannot be measured is left out with a caution, unless none
    can be measured.

    ``loop_through`` is the digitiser alone, to be divided out: its capture of the same programme
    played at about the replay's speed, or its response in Hz of replay time.
    """
    leads = measured_leads(capture, programme, channel, loop_through, rate_hz)
    return tuple(lead.measurement for lead in leads)


def measured_leads(
    capture: Source,
    programme: Programme | PathLike,
    channel: int | str | None,
    loop_through: LoopThrough | None,
    rate_hz: float | None,
    *,
    tolerant: bool = False,
) -> list[MeasuredLead]:
    """As `measure_leads`. A characterisation is ``tolerant``.

    A non-linear recorder then only draws a caution, and the caller itself says which leads hold
    too little of the programme.
    """
    with gathered() as of_inputs:
        recording, plan = as_recorded(capture, rate_hz), as_programme(programme)
        loop = None if loop_through is None else as_loop_through(loop_through)
    with located(recording.files[0] if recording.files else recording.name):
        found, unusable = synced_channels(recording, plan, channel)
        leads, refused = [], {}
        for each in found:
            others = {signal.name for signal in recording.signals} - {each.signal.name, ""}
            try:
                with withheld() as cautions:
                    inherit(c for c in of_inputs if c.lead not in others)
                    leads.append(_measure(each, plan, loop, cautions, tolerant))
            except InputError as fault:
                refused[each.label] = f"{each.label}: {fault}" if len(found) > 1 else str(fault)
        if not leads:
            raise InputError(next(iter(refused.values())))
    if not tolerant:
        refused |= {label: f"{label}: {cause}" for label, cause in unusable.items()}
    leads = _without_wiring(leads)
    results = _with_leads_named([lead.measurement for lead in leads], of_inputs)
    left_out = [
        Caution("lead-not-measured", f"a lead was not measured. {t}", n) for n, t in refused.items()
    ]
    results = [replace(each, cautions=(*each.cautions, *left_out)) for each in results]
    pass_on(each for result in results for each in result.cautions if each not in of_inputs)
    return [replace(lead, measurement=each) for lead, each in zip(leads, results, strict=True)]


@keeps_cautions
def measure_replay(
    capture: Source,
    programme: Programme | PathLike,
    *,
    channel: int | str | None = None,
    loop_through: LoopThrough | None = None,
    rate_hz: float | None = None,
) -> ProgrammeMeasurement:
    """Measure one channel as `measure_leads` does: by default, the first with the programme.

    Examples
    --------
    >>> replay = hb.measure_replay("replay.wav", "recorded.plan.json")
    >>> round(replay.speed, 1)
    32.6
    """
    first, *others = measure_leads(
        capture, programme, channel=channel, loop_through=loop_through, rate_hz=rate_hz
    )
    if others:
        numbers = ", ".join(str(each.channel) for each in (first, *others))
        caution(
            "several-channels",
            f"channels {numbers} all hold the programme, and this result is for channel"
            f" {first.channel}. Pick another with `channel=`",
        )
    return first


def _measure(
    channel: SyncedChannel,
    programme: Programme,
    loop_through: Recording | FrequencyResponse | None,
    gathered_cautions: Sequence[Caution],
    tolerant: bool,
) -> MeasuredLead:
    replay, signal = channel.read(programme, tolerant=tolerant), channel.signal
    points, level_cautions = replay_points(replay)
    route = "recorded digitally" if replay.digital else f"replayed at ×{replay.speed:.5g}"
    source = f"{programme.method} programme {route}"
    if loop_through is not None:
        if isinstance(loop_through, Recording):
            loop_through = digitiser_response(loop_through, programme, channel.number)
        points = without_digitiser(points, loop_through, replay.speed)
        source += "; loop-through removed"
    points, inverted, polarity_cautions = without_polarity_and_delay(points)
    response = points_response(points, source)
    gain = float(np.abs(points.ratio[np.argmin(np.abs(points.frequency_hz - REFERENCE_HZ))]))
    # A tape's level is set by the deck, and a digitiser has a gain and a clock of its own.
    is_export = replay.digital and loop_through is None
    mv_per_unit = MILLIVOLTS_PER_UNIT.get(signal.unit) if is_export else None
    inherited = as_cautions((*gathered_cautions, *signal.all_cautions()))
    own = (*replay.cautions, *level_cautions, *polarity_cautions, *noise_cautions(response))
    response = replace(
        response,
        speed=1.0 if replay.digital else float(f"{replay.speed:.5g}"),
        inverted=inverted,
        lead=channel.label,
        sample_rate_hz=signal.rate_hz if replay.digital else None,
        measured_gain=mv_per_unit and float(f"{gain * mv_per_unit:.5g}"),
        clock_error_ppm=round(1e6 * (1 / replay.speed - 1), 1) + 0.0 if is_export else None,
        # The uncertainties allow for gaps, so the response needs no caution about them.
        cautions=(*(each for each in inherited if each.code != "gaps"), *own),
    )
    is_wagner = programme.method == "wagner"
    measurement = ProgrammeMeasurement(
        response,
        speed=replay.speed,
        inverted=inverted,
        wow_rms_pct=100 * replay.wow_rms,
        start_s=replay.start_s,
        channel=channel.number,
        output_per_mv=gain,
        unit=signal.unit,
        distortion_pct=100 * replay.distortion,
        wagner=wagner_analysis(points, replay, response, gain) if is_wagner else None,
        losses=replay.losses,
        cautions=(*inherited, *own, *_capture_cautions(replay, signal.rate_hz)),
    )
    return MeasuredLead(measurement, -1.0 if inverted else 1.0, loop_through)


def _capture_cautions(replay: ChannelReplay, rate_hz: float) -> Iterator[Caution]:
    """Faults of this capture that do not make the response doubtful."""
    if replay.losses:
        yield losses_caution(replay.losses)
    highest_hz = max(max(each.segment.tone_hz, default=0) for each in replay.transfers)
    if not replay.digital and highest_hz > replay.top_hz:
        yield Caution(
            "band-limited",
            f"the capture's sample rate is too low to measure above {replay.top_hz:.0f} Hz, so the"
            " response ends there. To measure the rest, capture at a higher rate",
        )
    true_hz = f"{rate_hz / replay.speed:.5g}"
    advice = (
        f"takes {true_hz} samples a second, not {rate_hz:.5g}, so its files' times and frequencies"
        f" are wrong. Read them with `sample_rate_hz={true_hz}`"
    )
    if replay.digital and abs(replay.speed - 1) > _MAX_CLOCK_ERROR:
        yield Caution("wrong-sample-rate", f"the recorder {advice}")
    elif not replay.digital and 1.1 < replay.speed < _MIN_TAPE_SPEED and replay.wow_rms < _MIN_WOW:
        steady = "the capture is too steady for a tape. If it is digital, the recorder"
        yield Caution("wrong-sample-rate", f"{steady} {advice}")


def _with_leads_named(
    results: Sequence[ProgrammeMeasurement], of_inputs: Sequence[Caution]
) -> list[ProgrammeMeasurement]:
    """Name the leads in each caution that only some of them have."""

    def named(each: Caution) -> Caution:
        leads = [result.response.lead for result in results if each in result.cautions]
        if len(leads) == len(results) or each in of_inputs:
            return each
        lead = leads[0] if len(leads) == 1 else ""
        return Caution(each.code, f"in {', '.join(leads)}, {each}", lead, each.span_s)

    return [
        replace(
            result,
            response=replace(result.response, cautions=tuple(map(named, result.response.cautions))),
            cautions=tuple(map(named, result.cautions)),
        )
        for result in results
    ]


def _without_wiring(leads: list[MeasuredLead]) -> list[MeasuredLead]:
    """Take off the signs and gains that any recorder's derived leads get from the wiring.

    With one limb electrode driven, two augmented leads see half of the signal, aVR has the other
    sign, and the chest leads see one or two thirds through Wilson's central terminal.
    """
    results = [lead.measurement for lead in leads]
    if not any(_AUGMENTED.search(each.response.lead) for each in results):
        return leads
    strongest = max(each.response.measured_gain or 0 for each in results)
    shares = [_wiring_share(each.response, strongest) for each in results]
    signs_differ = len({each.inverted for each in results}) > 1
    if not signs_differ and set(shares) == {1}:
        return leads
    found = " and ".join(["polarity"] * signs_differ + ["gain"] * (set(shares) != {1}))
    caution = Caution(
        "derived-leads",
        f"the leads differ in {found} just as the wiring of derived leads makes them, so the"
        " difference is not counted against the recorder. Check that lead II was driven positive,"
        " and with the whole signal",
    )
    mended = []
    for lead, each, share in zip(leads, results, shares, strict=True):
        inverted, gain = each.inverted and not signs_differ, each.response.measured_gain
        response = replace(each.response, inverted=inverted, measured_gain=gain and gain / share)
        cautions = (*each.cautions, caution)
        unwired = replace(each, response=response, inverted=inverted, cautions=cautions)
        mended.append(replace(lead, measurement=unwired, wiring=lead.wiring * share))
    return mended


def _wiring_share(response: FrequencyResponse, strongest: float) -> float:
    if response.measured_gain is None:
        return 1.0
    seen = response.measured_gain / strongest
    likely = (share for name, share in _WIRING_SHARES if name.search(response.lead))
    return next((share for share in likely if abs(seen / share - 1) < _SAME_SHARE), 1.0)
