import pytest

from holterbench.cli.task_options import episode_rule


@pytest.mark.parametrize(
    ("name", "threshold_uv", "boundary_uv"),
    [("european", 200, 100), ("ltst", 100, 50), ("ltst", 40, 40)],
)
def test_an_own_threshold_keeps_the_rules_kind_of_boundary(name, threshold_uv, boundary_uv):
    """The Long-Term ST Database's protocols of 75 and 100 µV both end an episode at 50."""
    rule = episode_rule(name, threshold_uv, duration_s=60)
    assert (rule.threshold_uv, rule.edge_uv, rule.duration_s) == (threshold_uv, boundary_uv, 60)


@pytest.mark.parametrize(
    ("text", "span_s"), [("tracking", None), ("first", (0, 120)), ("90-1:02:03", (90, 3723))]
)
def test_a_reference_is_a_word_or_a_span(text, span_s):
    assert episode_rule(reference=text).reference_s == span_s
