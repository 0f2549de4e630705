"""The folders are imported as holterbench.<folder>, so that an install takes no generic name.

pyproject.toml can find packages but cannot put a prefix on their names. front/ is holterbench
itself: under that name it would hide the installed package from anyone who works in this folder.
"""

from setuptools import find_packages, setup

FOUND = find_packages(exclude=["benchmarks", "training", "front"])
FOLDERS = [name for name in FOUND if "." not in name]
SUBJECTS = find_packages(include=[f"{folder}.*" for folder in FOLDERS])

setup(
    packages=["holterbench", *(f"holterbench.{name}" for name in FOLDERS + SUBJECTS)],
    package_dir={"holterbench": "front"} | {f"holterbench.{folder}": folder for folder in FOLDERS},
)
