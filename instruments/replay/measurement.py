"""A recorder's response from its recording of a programme, digital or on tape."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from holterbench.instruments.programmes.programme import Programme
from holterbench.instruments.replay.channel import ChannelReplay
from holterbench.instruments.replay.leads import SyncedChannel, synced_channels
from holterbench.instruments.replay.loop_through import digitiser_response, without_digitiser
from holterbench.instruments.replay.losses import SampleLoss, losses_text
from holterbench.instruments.replay.points import (
    points_response,
    replay_points,
    without_polarity_and_delay,
)
from holterbench.instruments.replay.wagner import wagner_analysis
from holterbench.instruments.stimuli.points import noise_cautions
from holterbench.instruments.stimuli.wagner import WagnerAnalysis
from holterbench.signals.cautions import warn
from holterbench.signals.errors import InputError
from holterbench.signals.formats.toml_document import located
from holterbench.signals.recording import Recording
from holterbench.signals.response import REFERENCE_HZ, FrequencyResponse

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_CLOCK_ERROR = 0.005
"""A judgement: beyond any crystal or resonator, so the stated rate is wrong."""
_MIN_TAPE_SPEED, _MIN_WOW = 10.0, 0.001  # judgements: a Holter deck is faster, or less steady


@dataclass(frozen=True, eq=False)
class ProgrammeMeasurement:
    """One channel of a recorder, measured from its recording of a programme.

    Attributes
    ----------
    response : FrequencyResponse
        On recording time, without any inversion, and timed so that its phase is 0° at 10 Hz.
    speed : float
        How many times faster than recording time the capture runs.
    inverted : bool
        Whether the recorder inverts.
    wow_rms_pct : float
        The rms speed variation at 0-3 Hz of recording time, in %, with the pilot's noise in it.
        It is 0 for a digital recorder.
    start_s : float
        When the sync begins in the capture, in s.
    channel : int
        The capture's channel, counted from 1.
    output_per_mv : float
        The gain at 10 Hz, in ``unit`` per mV.
    unit : str
        The capture's unit.
    distortion_pct : float
        The rms on lines that were not played, in % of that on those that were.
    wagner : WagnerAnalysis or None
        What Wagner's signal shows, if that was the programme.
    losses : tuple of SampleLoss
        The samples that the capture lacks. Other repeats of the programme stood in for them.
    cautions : tuple of str
        The doubts about this measurement. Those that a model must inherit are in ``response`` too.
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
    cautions: tuple[str, ...] = ()

    @property
    def digital(self) -> bool:
        """Whether the capture runs on a steady clock within 10% of its stated rate."""
        return self.response.sample_rate_hz is not None

    @property
    def clock_error_ppm(self) -> float | None:
        """How much faster a digital recorder samples than it states, by the source's clock."""
        return 1e6 * (1 / self.speed - 1) if self.digital else None

    def __repr__(self) -> str:
        clock = f"{self.clock_error_ppm:+.0f} ppm" if self.digital else f"x{self.speed:.5g}"
        return (
            f"<ProgrammeMeasurement of {self.response.lead}: {len(self.response)} points,"
            f" {clock}{', inverted' if self.inverted else ''}>"
        )

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the response as a Bode plot with error bars.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Where to draw. A single subplot is divided. By default, a new figure.

        Returns
        -------
        list of Axes
            Those of gain and of phase.
        """
        return self.response.plot(ax)


TapeMeasurement = ProgrammeMeasurement


def measure_leads(
    capture: Recording,
    programme: Programme,
    *,
    channel: int | str | None = None,
    loop_through: Recording | FrequencyResponse | None = None,
) -> tuple[ProgrammeMeasurement, ...]:
    """Measure every lead that holds a programme, whatever its start, speed, gain and polarity.

    A lead that cannot be measured is left out with a warning, unless none can.

    Parameters
    ----------
    capture : Recording
        A digital recorder's export, or a tape's replay.
    programme : Programme
        What was played into the recorder.
    channel : str or int, optional
        A channel's name, or its number counted from 1. By default, all that hold the programme.
    loop_through : Recording or FrequencyResponse, optional
        The digitiser alone, to be divided out: its capture of the same programme played at about
        the replay's speed, or its response in Hz of replay time.

    Returns
    -------
    tuple of ProgrammeMeasurement
        One for each lead, in the capture's order.
    """
    with located(capture.files[0] if capture.files else capture.name):
        found = synced_channels(capture, programme, channel)
        results, refused = [], []
        for each in found:
            try:
                results.append(_measure(each, programme, loop_through))
            except InputError as fault:
                refused.append(f"{each.label}: {fault}" if len(found) > 1 else str(fault))
        if not results:
            raise InputError(refused[0])
    results = _without_wiring_polarity(results)
    for caution in dict.fromkeys(caution for result in results for caution in result.cautions):
        leads = [result.response.lead for result in results if caution in result.cautions]
        warn(caution if len(leads) == len(found) else f"{', '.join(leads)}: {caution}")
    for message in refused:
        warn(f"not measured: {message}")
    return tuple(results)


def measure_replay(
    capture: Recording,
    programme: Programme,
    *,
    channel: int | str | None = None,
    loop_through: Recording | FrequencyResponse | None = None,
) -> ProgrammeMeasurement:
    """Measure one channel of a capture, as `measure_leads` does.

    Parameters
    ----------
    capture : Recording
        A digital recorder's export, or a tape's replay.
    programme : Programme
        What was played into the recorder.
    channel : str or int, optional
        A channel's name, or its number counted from 1. By default, the first that holds the
        programme.
    loop_through : Recording or FrequencyResponse, optional
        The digitiser alone, to be divided out: its capture of the same programme played at about
        the replay's speed, or its response in Hz of replay time.

    Returns
    -------
    ProgrammeMeasurement
        The response, with the speed and polarity that were found.
    """
    first, *others = measure_leads(capture, programme, channel=channel, loop_through=loop_through)
    if others:
        numbers = ", ".join(str(each.channel) for each in (first, *others))
        warn(
            f"channels {numbers} all hold the programme; this is channel {first.channel}, and"
            " `channel=` picks another"
        )
    return first


def _measure(
    channel: SyncedChannel, programme: Programme, loop_through: Recording | FrequencyResponse | None
) -> ProgrammeMeasurement:
    replay = channel.read(programme)
    points, level_cautions = replay_points(replay)
    route = "recorded digitally" if replay.digital else f"replayed at x{replay.speed:.5g}"
    source = f"{programme.method} programme {route}"
    if loop_through is not None:
        if isinstance(loop_through, Recording):
            loop_through = digitiser_response(loop_through, programme, channel.number)
        points = without_digitiser(points, loop_through, replay.speed)
        source += "; loop-through removed"
    points, inverted, polarity_cautions = without_polarity_and_delay(points)
    response = points_response(points, source)
    rate_hz = channel.signal.rate_hz
    response = replace(
        response,
        speed=1.0 if replay.digital else float(f"{replay.speed:.5g}"),
        inverted=inverted,
        lead=channel.label,
        sample_rate_hz=rate_hz if replay.digital else None,
        cautions=(*replay.cautions, *level_cautions, *polarity_cautions, *noise_cautions(response)),
    )
    gain = float(np.abs(points.ratio[np.argmin(np.abs(points.frequency_hz - REFERENCE_HZ))]))
    return ProgrammeMeasurement(
        response,
        speed=replay.speed,
        inverted=inverted,
        wow_rms_pct=100 * replay.wow_rms,
        start_s=replay.start_s,
        channel=channel.number,
        output_per_mv=gain,
        unit=channel.signal.unit,
        distortion_pct=100 * replay.distortion,
        wagner=wagner_analysis(points, replay, response, gain)
        if programme.method == "wagner"
        else None,
        losses=replay.losses,
        cautions=(*response.cautions, *_capture_cautions(replay, rate_hz)),
    )


def _capture_cautions(replay: ChannelReplay, rate_hz: float) -> Iterator[str]:
    """Faults of this capture that say nothing against the response."""
    if replay.losses:
        yield losses_text(replay.losses)
    highest_hz = max(max(each.segment.tone_hz, default=0) for each in replay.transfers)
    if not replay.digital and highest_hz > replay.top_hz:
        yield f"the capture's sample rate holds no more than {replay.top_hz:.0f} Hz of the band"
    true_hz = f"{rate_hz / replay.speed:.5g}"
    advice = (
        f"takes {true_hz} samples a second, not {rate_hz:.5g}: read its files with"
        f" `sample_rate_hz={true_hz}`, or their times and frequencies will be wrong"
    )
    if replay.digital and abs(replay.speed - 1) > _MAX_CLOCK_ERROR:
        yield f"the recorder {advice}"
    elif not replay.digital and 1.1 < replay.speed < _MIN_TAPE_SPEED and replay.wow_rms < _MIN_WOW:
        yield f"this is too steady for a tape; if it is a digital recorder, it {advice}"


def _without_wiring_polarity(results: list[ProgrammeMeasurement]) -> list[ProgrammeMeasurement]:
    """One driven electrode gives aVR and the other limb leads opposite signs in any recorder."""
    augmented = any(re.search(r"\bav[rlf]\b", each.response.lead, re.I) for each in results)
    if not augmented or len({each.inverted for each in results}) == 1:
        return results
    caution = (
        "the leads differ in polarity, as derived limb leads do by their wiring, so none is taken"
        " to be inverted; check that lead II was driven positive"
    )
    return [
        replace(
            each,
            response=replace(each.response, inverted=False),
            inverted=False,
            cautions=(*each.cautions, caution),
        )
        for each in results
    ]
