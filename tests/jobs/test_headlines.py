from holterbench.jobs.tasks import study_headline


def headline(fractions, peaks_uv):
    st = {
        "verdict": "Words.",
        "shifts": [],
        "beats": 70,
        "heart_rate_bpm": {"mean": 70},
        "leads": [{"measurable_fraction": each} for each in fractions],
        "episodes": [{"peak_uv": each, "doubtful": each > 0} for each in peaks_uv],
    }
    tests = [{"adjusted_p": p} for p in (float("nan"), 0.4, 0.02)]
    absent = dict.fromkeys(("reflux", "motility", "screening"))
    return study_headline({"duration_s": 60, "st": st, "associations": tests, **absent})


def test_a_row_gives_the_worst_lead_the_largest_peak_and_the_least_tested_p():
    row = headline([0.9, 0.3], [120, -250])
    assert (row["least_measurable_fraction"], row["st_peak_uv"]) == (0.3, -250)
    assert (row["st_episodes"], row["doubtful_st_episodes"]) == (2, 1)
    assert row["least_adjusted_p"] == 0.02


def test_no_episodes_are_counted_only_where_st_was_measured():
    assert (headline([0, 0.5], [])["st_episodes"], headline([0, 0], [])["st_episodes"]) == (0, None)
