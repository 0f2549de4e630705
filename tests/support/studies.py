"""Generated studies, analysed without the slow channels."""

import warnings

from holterbench.analysis.diary.reader import Diary, DiaryEntry
from holterbench.compensation import Intake
from holterbench.signals import HolterbenchWarning, Recording
from holterbench.validation import analyse_study
from holterbench.validation.study.inputs import StudyInputs
from holterbench.validation.study.synthetic import drawn_ph, drawn_truth


def pain_with_reflux(seed, linked, whole_diary=True):
    """A day's pH and diary through the pipeline. Without the whole diary, only pain is known."""
    truth = drawn_truth(86_400.0, linked, seed)
    ph = drawn_ph(truth, seed)
    entries = [DiaryEntry(at_s // 60 * 60, "pain") for at_s in truth.pain_s]
    if whole_diary:
        entries += [DiaryEntry(at_s, "meal") for at_s in truth.meals_s]
        for down_s, up_s in truth.supine_s:
            entries += [DiaryEntry(down_s, "supine"), DiaryEntry(up_s, "upright")]
    recording = Recording((ph,))
    diary = Diary(tuple(entries), truth.duration_s)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HolterbenchWarning)
        study = analyse_study(StudyInputs(taken=Intake(recording, recording), ph=ph, diary=diary))
    return study.associations[0]
