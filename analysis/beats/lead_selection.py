"""Leaves out of beat finding any lead that shows something other than the heart.

Weighting by SNR is not enough: hum, respiration, electrode pops and a plethysmogram can all be very
clean. Leads that show the same heart have correlated QRS envelopes. Where they do not, over 4 s,
each lead is searched for beats alone, and one far less convincing than the best is left out there.
"""

import numpy as np

from holterbench.analysis.beats.classification import NO_CLUSTER, classify_beats
from holterbench.analysis.beats.detection import detect_qrs
from holterbench.analysis.beats.window import FRAME, RATE_HZ, EcgWindow, samples_in
from holterbench.signals.arrays import Bools, Floats, Ints, bridged, runs
from holterbench.signals.dsp.tips import with_curves, with_tips

# Judgements, made on the MIT-BIH and QT databases with such leads added. The tests in
# tests/analysis/beats/test_lead_selection.py guard them.
_SEGMENT = samples_in(4.0)
_CONTEXT = 2  # segments to either side, for a lead's rhythm to show
_MIN_CORRELATION = 0.5
_MIN_BEATS = 3  # fewer in a segment lower its merit
_MIN_MERIT, _MAX_RELATIVE_MERIT = 5.0, 0.6
_MAX_BRIDGED = samples_in(0.06)


def usable_leads(window: EcgWindow) -> EcgWindow:
    """The window in which to find beats: ``live`` only where a lead is a help."""
    if not window.live.all():
        window = _across_short_gaps(window)
    if len(window.mv) < 2 or len(window) < _SEGMENT:
        return window
    starts = np.arange(len(window) // _SEGMENT) * _SEGMENT
    left_out = _left_out(window, np.append(starts, len(window)))
    if not left_out.any():
        return window
    live = window.live & ~np.repeat(left_out, np.diff(starts, append=len(window)), axis=1)
    return EcgWindow(np.array([bridged(*lead) for lead in zip(window.mv, live, strict=True)]), live)


def _across_short_gaps(window: EcgWindow) -> EcgWindow:
    """A QRS whose top was clipped away is still a beat, so a cubic curve stands in for the top."""
    mv, live = window.mv.copy(), window.live.copy()
    for lead in np.flatnonzero(~live.all(axis=1)):
        mv[lead], live[lead], _ = with_tips(mv[lead], live[lead], RATE_HZ)
        gaps = runs(~live[lead])
        start, stop = gaps.T
        short = (stop - start <= _MAX_BRIDGED) & (start > 1) & (stop < len(window) - 1)
        mv[lead], place = with_curves(mv[lead], gaps[short], RATE_HZ)
        live[lead, place] = True
    return EcgWindow(mv, live)


def _left_out(window: EcgWindow, edges: Ints) -> Bools:
    """For each lead and segment, whether it disagrees with a much better lead."""
    from scipy.ndimage import maximum_filter1d

    on = np.logical_or.reduceat(window.live, edges[:-1], axis=1)
    differs = (_correlations(window, edges) < _MIN_CORRELATION) & on & on[:, None]
    disputed = differs.any(axis=(0, 1)) & (on.sum(axis=0) > 1)
    if not disputed.any():
        return np.zeros(on.shape, bool)
    # One search of all the stretches together is far quicker than one of each.
    searched, lengths = maximum_filter1d(disputed, 2 * _CONTEXT + 1), np.diff(edges)
    merit = np.zeros(on.shape)
    for lead in np.flatnonzero(on[:, searched].any(axis=1)).tolist():
        alone = window.pieces_of(lead, np.repeat(searched, lengths))
        merit[lead, searched] = _merit(alone, np.append(0, np.cumsum(lengths[searched])))
    whole = np.logical_and.reduceat(window.live, edges[:-1], axis=1)
    merit *= whole
    best, segments = merit.argmax(axis=0), np.arange(on.shape[1])
    best_merit = merit[best, segments]
    poor = (merit < _MAX_RELATIVE_MERIT * best_merit) & (best_merit > _MIN_MERIT)
    left_out = poor & differs[best, :, segments].T
    # A fault begins and ends inside the neighbouring segments.
    widened = maximum_filter1d(left_out, 3, axis=1)
    spared = np.where(whole & ~widened, merit, -1).max(axis=0) >= _MAX_RELATIVE_MERIT * best_merit
    return np.asarray(np.where(spared, widened, left_out))


def _correlations(window: EcgWindow, edges: Ints) -> Floats:
    """Of every lead's envelope with every other's, in each segment."""
    envelope, starts = window.envelope, edges[:-1] // FRAME
    counts = np.diff(starts, append=envelope.shape[1])
    centred = envelope - np.repeat(np.add.reduceat(envelope, starts, 1) / counts, counts, 1)
    products = np.array([np.add.reduceat(row * centred, starts, 1) for row in centred])
    size = np.sqrt(np.einsum("lls->ls", products))
    return np.asarray((products + 1e-24) / (size * size[:, None] + 1e-12))


def _merit(lead: EcgWindow, edges: Ints) -> Floats:
    """The mean logit of a lone lead's beats, in which one whose shape does not recur counts 0."""
    qrs, logits = detect_qrs(lead)
    beats = classify_beats(lead, qrs)
    recurring = (beats.label != "Q") & (beats.cluster != NO_CLUSTER) & (beats.label == "N").any()
    total = np.histogram(qrs, edges, weights=logits * recurring)[0]
    count = np.histogram(qrs, edges)[0]
    # Dividing by at least the usual count makes missed beats lower the merit.
    return np.asarray(total / np.maximum(count, max(np.median(count), _MIN_BEATS)))
