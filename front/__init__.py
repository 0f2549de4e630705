"""Measure, model and correct the ST distortion of ambulatory (Holter) ECG recorders.

    import holterbench as hb

    hb.analyse_st(hb.load_corrected("day.edf", "monitor-0.5")).plot()

These are the names that most users need. The rest are in the folders, such as `holterbench.chain`.
"""

from lazy_loader import attach_stub

# The names are in __init__.pyi; each is imported when it is first used.
_find, _, __all__ = attach_stub(__name__, __file__)

_FOLDERS = "signals chain analysis instruments compensation validation report jobs"


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    if name in _FOLDERS.split():
        from importlib import import_module

        return import_module(f"{__name__}.{name}")
    return _find(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


del attach_stub
