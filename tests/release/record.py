"""Record what a release offers, so that the tests hold every later version to it.

python -m tests.release.record COMMIT
"""

import io
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

HERE = Path(__file__).parent


def git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=HERE.parents[1])


def record(commit):
    name = git("rev-parse", "--short=7", f"{commit}^{{commit}}").decode().strip()
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "holterbench")
        zipfile.ZipFile(io.BytesIO(git("archive", "--format=zip", name))).extractall(package)
        if (package / "front").is_dir():
            shutil.copytree(package / "front", package, dirs_exist_ok=True)
        (package / "__init__.py").touch()  # so that it hides the installed package
        surface = subprocess.check_output(
            [sys.executable, HERE / "surface.py"], env=os.environ | {"PYTHONPATH": folder}
        )
    (HERE / f"{name}.json").write_bytes(surface)
    return HERE / f"{name}.json"


if __name__ == "__main__":
    print(record(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
