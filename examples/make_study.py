"""Make a study with known truth, to try `holterbench study` on."""

import argparse

from holterbench.chain import load_model
from holterbench.signals import InputError
from holterbench.validation import save_synthetic_study, synthetic_study

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder")
parser.add_argument("--model", default="medilog-mk1-pb3", help="the recorder of the ECG")
parser.add_argument("--hours", type=float, default=24.0)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--unlinked", action="store_true", help="pain does not follow reflux")
parser.add_argument("--force", action="store_true", help="replace existing files")
given = parser.parse_args()

try:
    chain = load_model(given.model)
    study = synthetic_study(chain, given.hours, seed=given.seed, linked=not given.unlinked)
    save_synthetic_study(study, given.folder, force=given.force)
except InputError as error:
    parser.error(str(error))
print(
    f"holterbench study {given.folder}/example.edf --diary {given.folder}/diary.csv "
    f"--model {given.model} -o {given.folder}/result"
)
