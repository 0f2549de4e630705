"""One recording's share of a batch, as a worker does it."""

import json
import uuid
import warnings
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from holterbench.chain.model_text import model_text
from holterbench.jobs.batch.store import input_key, stamp
from holterbench.jobs.tasks import Task
from holterbench.signals.captures import layout_path
from holterbench.signals.cautions import Caution, withheld
from holterbench.signals.errors import HolterbenchError, InputError
from holterbench.signals.formats import read_recording
from holterbench.signals.formats.json_document import json_text
from holterbench.signals.formats.tables.companion import companion_of

_version = cache(version)


@dataclass(frozen=True)
class Job:
    """A task and its recording, with absolute paths.

    Results go to a new folder in ``scratch``, for the batch to publish.
    """

    task: Task
    recording: Path
    scratch: Path

    def settings(self) -> dict[str, Any]:
        """All that decides the results, but for the contents of the input files."""
        options, chain = asdict(replace(self.task, chain=None)), self.task.chain
        del options["wording"]
        options |= {name: input_key(path, self.recording) for name, path in self.beside.items()}
        options["chain"] = chain and f"{chain.name} {zlib.crc32(model_text(chain).encode()):08x}"
        facts = {"holterbench": _version("holterbench"), "recording": self.recording.name}
        return dict(json.loads(json_text(facts | options)))

    @property
    def beside(self) -> dict[str, Path]:
        """The task's other input files, such as a diary."""
        return {name: value for name, value in vars(self.task).items() if isinstance(value, Path)}


@dataclass(frozen=True)
class Attempt:
    """What came of a job: its ``staged`` results, or the ``cause`` of there being none."""

    staged: Path | None = None
    cause: str = ""
    cautions: tuple[Caution, ...] = ()
    inputs: Mapping[str, str | None] = field(default_factory=dict)
    headline: Mapping[str, float | str | None] = field(default_factory=dict)


def attempt(job: Job) -> Attempt:
    """Do the job. Whatever it raises is the fault of this recording alone."""
    with warnings.catch_warnings(action="ignore"), withheld() as cautions:
        try:
            inputs = _stamps(job)  # first, so that a file that changes meanwhile is done again
            staged = job.scratch / uuid.uuid4().hex
            staged.mkdir()
            written = job.task.run(job.recording, job.task.output_in(staged, job.recording))
            result = Attempt(staged, inputs=inputs, headline=written.headline)
        except Exception as error:
            result = Attempt(cause=cause_of(error))
    return replace(result, cautions=tuple(cautions))


def cause_of(error: BaseException) -> str:
    if isinstance(error, HolterbenchError | OSError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}"


def _stamps(job: Job) -> dict[str, str | None]:
    files = [job.recording, layout_path(job.recording), *job.beside.values()]
    for path in tuple(files):
        if path.suffix.lower() in (".csv", ".tsv"):
            files.append(companion_of(path))
        # A WFDB header names its other files. If it cannot be read, the task will say why.
        if path.suffix.lower() in (".hea", ".dat", ".mat") or Path(f"{path}.hea").exists():
            with suppress(InputError), withheld():
                files += read_recording(path).files
    return {input_key(path, job.recording): stamp(path) for path in files}
