"""The few findings of each task's summary that go in a batch's table."""

from collections.abc import Mapping
from typing import Any


def correct_headline(facts: Mapping[str, Any], duration_s: float) -> dict[str, float | None]:
    return {
        "duration_s": duration_s,
        "band_low_hz": facts["band_hz"][0],
        "band_high_hz": facts["band_hz"][1],
        **{name: facts.get(name) for name in ("peak_gain", "noise_gain", "dropout_s")},
        "spoiled_s": _spoiled_s(facts),
    }


def st_headline(st: Mapping[str, Any]) -> dict[str, float | str | None]:
    figures = {"duration_s": st["duration_s"], **_st_figures(st), "spoiled_s": _spoiled_s(st)}
    return {**figures, **_st_findings(st)}


def _st_findings(st: Mapping[str, Any] | None) -> dict[str, float | str | None]:
    measured = st and any(lead["measurable_fraction"] for lead in st["leads"])
    return {
        "st_shifts": len(st["shifts"]) if st and measured else None,
        "verdict": st["verdict"] if st else None,
    }


def _spoiled_s(summary: Mapping[str, Any]) -> float | None:
    """Summed over the leads."""
    screening = summary["screening"]
    return screening and round(sum(s["end_s"] - s["start_s"] for s in screening["spoiled"]), 1)


def _st_figures(st: Mapping[str, Any] | None) -> dict[str, float | None]:
    """Where no lead could be measured, the count of episodes is unknown, not 0."""
    fractions = [lead["measurable_fraction"] for lead in st["leads"]] if st else []
    episodes = st["episodes"] if st else []
    measured = any(fractions)
    return {
        "beats": st["beats"] if st else None,
        "mean_heart_rate_bpm": st["heart_rate_bpm"]["mean"] if st else None,
        "least_measurable_fraction": min(fractions, default=None),
        "st_episodes": len(episodes) if measured else None,
        "doubtful_st_episodes": sum(bool(e["doubtful"]) for e in episodes) if measured else None,
        "st_peak_uv": max((e["peak_uv"] for e in episodes), key=abs, default=None),
    }


def study_headline(study: Mapping[str, Any]) -> dict[str, float | str | None]:
    reflux, motility = study["reflux"] or {}, study["motility"]
    tested = (pair["adjusted_p"] for pair in study["associations"])
    return {
        "duration_s": study["duration_s"],
        **_st_figures(study["st"]),
        "acid_pct_total": reflux.get("acid_pct_total"),
        "reflux_episodes": reflux.get("episodes"),
        "contractions": motility["counts"]["total"] if motility else None,
        "least_adjusted_p": min((p for p in tested if p >= 0), default=None),
        "spoiled_s": _spoiled_s(study),
        **_st_findings(study["st"]),
    }
