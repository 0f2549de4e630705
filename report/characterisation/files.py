"""A recorder's report as files."""

from pathlib import Path

from holterbench.chain.model_file import save_model
from holterbench.report.characterisation.page import characterisation_page
from holterbench.report.page import save_page
from holterbench.signals.formats import write_response
from holterbench.signals.output import PathLike
from holterbench.validation.characterisation.record import RecorderReport

FILES = ("report.html", "summary.json", "model.toml", "response.csv")


def save_characterisation(report: RecorderReport, folder: PathLike) -> None:
    """Write ``report.html``, ``summary.json``, ``model.toml`` and ``response.csv``.

    A recorder that is not linear has no model. A patient simulator measures no response, so its
    ``response.csv`` is the model's.
    """
    save_response_and_model(
        report, save_page(folder, characterisation_page(report), report.summary())
    )


def save_response_and_model(report: RecorderReport, folder: Path) -> None:
    responses = report.findings.responses
    if model := report.model:
        save_model(model, folder / "model.toml", force=True)
        responses = responses or (model.sampled(),)
    if responses:
        write_response(responses, folder / "response.csv", force=True)
