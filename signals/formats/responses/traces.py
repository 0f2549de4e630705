"""Picks one trace's columns, and turns them into Hz, a ratio and degrees of lead."""

import math
import re
from dataclasses import dataclass

import numpy as np

from holterbench.signals.arrays import Floats, Ints, wrap_deg
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.responses.series import (
    HEADINGS_ADVICE,
    HERTZ,
    PEAK_FACTORS,
    VOLTS,
    Series,
)
from holterbench.signals.plurals import counted
from holterbench.signals.response import FrequencyResponse

_PARTS = ("real", "imaginary")
_MAX_DB = 1000
_MAX_DECADES = 9
_LOG_BASES = {"log10": 10.0, "log2": 2.0, "ln": math.e}


def chosen_trace(series: list[Series], reading: Reading) -> list[Series]:
    """The columns of the trace that the user named, and those that all traces share."""
    measured = (s.heading for s in series if s.heading.quantity != "frequency")
    names = list(dict.fromkeys(heading.trace for heading in measured if heading.trace))
    if (index := reading.trace_among(names) if names else None) is None:
        return series
    own = [s for s in series if s.heading.trace == names[index]]
    kinds = {(s.heading.quantity, s.heading.side) for s in own}
    if {"real", "imaginary"} <= {quantity for quantity, _ in kinds}:
        kinds |= {("gain", ""), ("phase", "")}
    shared = [s for s in series if not s.heading.trace]
    return own + [s for s in shared if (s.heading.quantity, s.heading.side) not in kinds]


@dataclass(frozen=True)
class Trace:
    """The columns that make up one response."""

    series: list[Series]
    reading: Reading

    def response(self) -> FrequencyResponse:
        """Without a phase column, the phase is zero and ``has_phase`` is false."""
        gain, phase = self._gain_and_phase()
        frequency = self._only("frequency")
        if frequency is None:
            raise self.reading.refusal(
                f"the table has no frequency column. To read it, {HEADINGS_ADVICE}"
            )
        columns = {"frequency_hz": self._hertz(frequency), "gain": gain}
        columns["phase_deg"] = np.zeros(len(gain)) if phase is None else phase
        if any(len(values) != len(frequency.rows) for values in columns.values()):
            raise self.reading.refusal("its columns of frequency, gain and phase differ in length")
        lines = np.array([row.line for row in frequency.rows])
        complete = np.isfinite(list(columns.values())).all(axis=0) & (columns["frequency_hz"] != 0)
        if not complete.any():
            raise self.reading.refusal("no row has a frequency above 0, a gain and a phase")
        if not complete.all():
            self.reading.caution(
                "data-left-out",
                "rows at 0 Hz or with a missing value are left out. The table has "
                f"{counted(int(np.count_nonzero(~complete)), 'such row')}, the first on line "
                f"{lines[np.argmin(complete)]}",
            )
        for name, (label, values) in self._uncertainties(gain).items():
            if np.isfinite(values[complete]).all():
                columns[name] = values
            else:
                self.reading.caution(
                    "data-left-out", f"{label!r} has empty cells, so it is not used"
                )
        order = self._rising_order(columns, np.flatnonzero(complete), lines)
        sorted_columns = {name: values[order] for name, values in columns.items()}
        return FrequencyResponse(**sorted_columns, has_phase=phase is not None)  # type: ignore[arg-type]

    def _hertz(self, series: Series) -> Floats:
        units, label = series.heading.units, series.heading.label
        factor = next((HERTZ[unit] for unit in HERTZ if unit in units), 1.0)
        if not (base := next((_LOG_BASES[unit] for unit in units & _LOG_BASES.keys()), None)):
            return self._positive(series) * factor
        values = series.values(self.reading)
        # Such a heading may also mean frequencies on a logarithmic axis, which are never negative.
        steps = np.abs(np.diff(values[np.isfinite(values)]))
        is_even = len(steps) > 1 and steps.max() < 1.5 * steps.min()
        if (np.abs(values) > _MAX_DECADES / math.log10(base)).any() or not (
            is_even or (values < 0).any()
        ):
            raise self.reading.refusal(
                f"{label!r} may hold frequencies or their logarithms. If they are frequencies, "
                f"{HEADINGS_ADVICE}"
            )
        self.reading.assume(f"{label!r} holds logarithms, to base {base:.4g}")
        return np.asarray(base**values * factor)

    def _all(self, quantity: str, *, of_input: bool = False) -> list[Series]:
        """The columns of a quantity, preferring those that name no trace.

        A column that is repeated counts once, so two views of one measurement need no choice.
        """
        found = [s for s in self.series if s.heading.quantity == quantity]
        found = [
            s for s in found if (s.heading.side == "input") == of_input or quantity == "frequency"
        ]
        found = [s for s in found if not s.heading.fault] or found
        found = [s for s in found if not s.heading.trace] or found
        distinct: dict[tuple[str, ...], Series] = {}
        for each in found:
            distinct.setdefault(
                (each.heading.trace if quantity not in _PARTS else "", *each.cells), each
            )
        return list(distinct.values())

    def _only(self, quantity: str, *, of_input: bool = False) -> Series | None:
        """The one column of a quantity, or None. Rival columns are refused."""
        found = self._all(quantity, of_input=of_input)
        traces = list(dict.fromkeys(s.heading.trace for s in found))
        phases = self._all("phase")
        if len(traces) > 1 and quantity in ("gain", "amplitude") and len(phases) == 1:
            # A network analyser lists its reference channel's magnitude too, but no phase for it.
            number = re.findall(r"\d+", phases[0].heading.label)
            paired = [s for s in found if number and re.findall(r"\d+", s.heading.label) == number]
            if len(paired) == 1:
                label = paired[0].heading.label
                self.reading.caution(
                    "assumed-column",
                    f"{label!r} is taken as the gain, because the phase belongs to the same "
                    "channel. If that is wrong, name the columns with `headings=`",
                )
                return paired[0]
        # Columns that differ only in scale, as a ratio and dB do, say the same thing.
        if len(traces) > 1 or len({s.heading.units.difference(VOLTS) for s in found}) < len(found):
            labels = " and ".join(repr(s.heading.label) for s in found[:4])
            advice = f"choose with `trace=` ({', '.join(traces)}), or " if traces[1:] else ""
            raise self.reading.refusal(
                f"{labels} could each be the {quantity}. To say which is, {advice}{HEADINGS_ADVICE}"
            )
        return min(found, key=lambda s: bool(s.heading.units & {"db", "rad"}), default=None)

    def _gain_and_phase(self) -> tuple[Floats, Floats | None]:
        has_parts = self._all("real") and self._all("imaginary")
        if has_parts and not (self._all("gain") and self._all("phase")):
            values = self._complex(of_input=False)
            if self._all("real", of_input=True) and self._all("imaginary", of_input=True):
                values = self._over_input(values, self._complex(of_input=True))
            return np.abs(values), np.angle(values, deg=True)
        return self._gain(), self._phase()

    def _complex(self, *, of_input: bool) -> Floats:
        real, imaginary = (self._only(part, of_input=of_input) for part in ("real", "imaginary"))
        assert real and imaginary
        return np.asarray(real.values(self.reading) + 1j * imaginary.values(self.reading))

    def _over_input(self, output: Floats, drive: Floats) -> Floats:
        self.reading.assume("the gain is the output over the input")
        return np.divide(output, drive, out=np.full_like(output, np.nan), where=np.abs(drive) > 0)

    def _gain(self) -> Floats:
        if gain := self._only("gain"):
            return self._ratio(gain)
        if loss := self._only("attenuation"):
            ratio = self._ratio(loss)
            is_mostly_gain = np.nanmax(ratio, initial=0) * np.nanmin(ratio, initial=1) < 0.9
            # Some write the attenuation of a tenth as 20 dB, and others as -20 dB.
            if (is_mostly_gain or not loss.heading.units) and not self.reading.options.headings:
                raise self.reading.refusal(
                    f"{loss.heading.label!r} is not clearly a loss or a gain. To say which, "
                    f"{HEADINGS_ADVICE}"
                )
            self.reading.assume(f"the gain is the inverse of {loss.heading.label!r}")
            return 1 / np.where(ratio > 0, ratio, np.nan)
        output, drive = self._only("amplitude"), self._only("amplitude", of_input=True)
        if output is None:
            raise self.reading.refusal(
                f"no heading is clearly a gain or an output. To read the table, {HEADINGS_ADVICE}"
            )
        if drive is None:
            if "db" not in output.heading.units:
                self.reading.assume(
                    f"the input was constant, so {output.heading.label!r} is the gain"
                )
            return self._ratio(output)
        labels = output.heading.label, drive.heading.label
        if len(set(re.findall(r"db(?:[vmur]|fs)\b", " ".join(labels).lower()))) > 1:
            raise self.reading.refusal(
                f"{labels[0]!r} and {labels[1]!r} have different references, so they give no "
                "gain. Convert one of them to the other's unit"
            )
        return self._over_input(*(self._ratio(s) * _volts_peak(s) for s in (output, drive)))

    def _phase(self) -> Floats | None:
        if phase := self._only("phase"):
            if drive := self._only("phase", of_input=True):
                return wrap_deg(self._degrees(phase) - self._degrees(drive))
            return self._degrees(phase)
        if lag := self._only("lag"):
            self.reading.assume(
                f"the sign of {lag.heading.label!r} is reversed, because a positive phase means "
                "phase lead"
            )
            return -self._degrees(lag)
        return None

    def _positive(self, series: Series, advice: str = "") -> Floats:
        values = series.values(self.reading)
        if (values < 0).any():
            line = series.rows[int(np.argmax(values < 0))].line
            raise self.reading.refusal(f"line {line}: {series.heading.label!r} is negative{advice}")
        return values

    def _ratio(self, series: Series) -> Floats:
        if "db" not in series.heading.units:
            values = self._positive(series, f". If it is in decibels, {HEADINGS_ADVICE}")
            return values / 100 if "%" in series.heading.units else values
        values = series.values(self.reading)
        if (np.abs(values) > _MAX_DB).any():
            raise self.reading.refusal(f"{series.heading.label!r} goes beyond {_MAX_DB} dB")
        return 10 ** (values / 20)

    def _degrees(self, series: Series) -> Floats:
        values, units = series.values(self.reading), series.heading.units
        if not units & {"rad", "deg"} and 0 < np.nanmax(np.abs(values), initial=0) <= math.tau:
            raise self.reading.refusal(
                f"{series.heading.label!r} may be in degrees or radians. To say which, "
                f"{HEADINGS_ADVICE}"
            )
        return np.degrees(values) if "rad" in units else values

    def _uncertainties(self, gain: Floats) -> dict[str, tuple[str, Floats]]:
        found = {}
        if spread := self._only("gain_sd"):
            label, units = spread.heading.label, spread.heading.units
            values = self._positive(spread)
            if units & {"db", "%"}:
                values = gain * values * (math.log(10) / 20 if "db" in units else 0.01)
            elif all("db" in s.heading.units for s in self._all("gain")):
                raise self.reading.refusal(
                    f"{label!r} states no unit. Give it as dB or % with `headings=`"
                )
            found["gain_sd"] = label, values
        if spread := self._only("phase_sd"):
            phase, values = self._only("phase"), self._positive(spread)
            units = spread.heading.units or (phase.heading.units if phase else frozenset())
            values = np.degrees(values) if "rad" in units else values
            found["phase_sd_deg"] = spread.heading.label, values
        return found

    def _rising_order(self, columns: dict[str, Floats], rows: Ints, lines: Ints) -> list[int]:
        """A row that is repeated counts once; two answers at one frequency are refused."""
        frequency_hz = columns["frequency_hz"]
        order: list[int] = []
        for row in rows[np.argsort(frequency_hz[rows], kind="stable")].tolist():
            if not order or frequency_hz[row] != frequency_hz[order[-1]]:
                order.append(row)
            elif any(values[row] != values[order[-1]] for values in columns.values()):
                raise self.reading.refusal(
                    f"lines {lines[order[-1]]} and {lines[row]} give different values at "
                    f"{frequency_hz[row]:g} Hz. Keep one of them, or their mean"
                )
        return order


def _volts_peak(series: Series) -> float:
    return math.prod((VOLTS | PEAK_FACTORS).get(unit, 1.0) for unit in series.heading.units)
