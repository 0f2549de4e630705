"""A model's values with their provenance."""

from holterbench.chain.chain import Chain
from holterbench.compensation.identification.result import values_text
from holterbench.report.page import Table


def stage_table(chain: Chain) -> Table:
    """A row for each stage, or for each lead of several, so that it is short enough to print."""
    rows = _stage_rows(chain)
    if chain.leads:
        rows = [
            (name, ". ".join(map(": ".join, _stage_rows(lead))))
            for name, lead in chain.leads.items()
        ]
    header = ("Lead", "Stages") if chain.leads else ("Stage", "Values")
    return Table("Here ± is one standard deviation.", header, rows, text_columns=2)


def _stage_rows(chain: Chain) -> list[tuple[str, str]]:
    """A pure delay is left out, since it moves no level."""
    times = {"record": "", "replay": f", in replay time at ×{chain.speed:g}" * (chain.speed != 1)}
    rows = [
        (stage.kind.capitalize(), values_text(stage) + times[side])
        for side, stage in chain.stages()
        if stage.kind != "delay"
    ]
    return rows or [("None", "the response is flat")]


def model_table(chain: Chain) -> Table:
    speed = chain.speed_provenance
    rows = [["replay", "", "speed", f"×{chain.speed:g}", speed.status, speed.source]]
    rows = [] if chain.sample_rate_hz else rows
    models = {f"{name}, ": lead for name, lead in chain.leads.items()} or {"": chain}
    placed = [
        (lead + side, stage) for lead, model in models.items() for side, stage in model.stages()
    ]
    for side, stage in placed:
        values = {name: value for name, value in stage.values.items() if value is not None}
        if not values:
            rows.append([side, stage.kind, "", "", "", ""])
        for name, value in values.items():
            origin = stage.provenance_of(name)
            shown = f"{value:.4g}" if isinstance(value, int | float) else f"{len(value)} values"
            if origin.sd is not None:
                shown += f" ± {origin.sd:.2g}"
            rows.append([side, stage.kind, name, shown, origin.status, origin.source])
    timing = " (replay side in replay time)" if chain.speed != 1 and chain.replay else ""
    return Table(
        f"The values of {chain.name}, and where each comes from{timing}. "
        "± is one standard deviation.",
        ["Lead, side" if chain.leads else "Side", "Stage", "Name", "Value", "Status", "Source"],
        rows,
        text_columns=6,
        folded=True,
    )
