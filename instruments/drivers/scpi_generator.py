"""What the generators that follow the SCPI standard have in common."""

from abc import ABC

from holterbench.instruments.drivers.generator import Generator, OutputLevel

_HIGH_Z_OHM = 1e6


class ScpiGenerator(Generator, ABC):
    """A generator that follows SCPI. A family gives the headers in which it differs."""

    _output = ":OUTP1"
    _load = ":OUTP1:LOAD"
    _function = ":SOUR1:FUNC"
    _frequency = ":SOUR1:FREQ"
    _amplitude = ":SOUR1:VOLT"
    _offset = ":SOUR1:VOLT:OFFS"
    _unit: str | None = ":SOUR1:VOLT:UNIT"

    def set_output(self, on: bool) -> None:
        self.set_word(self._output, "ON" if on else "OFF")

    def configure(self) -> None:
        self.link.write("*CLS")
        self.set_output(False)
        self._retry(self._set_high_z)
        if self._unit:
            self.set_word(self._unit, "VPP")
        self.check_errors()

    def set_sine(self, frequency_hz: float, amplitude_vpp: float) -> float:
        self.set_word(self._function, "SINusoid")
        return self._tune(frequency_hz, OutputLevel(amplitude_vpp))

    def _set_high_z(self) -> None:
        """Set for 50 Ω, a generator puts twice the stated level into an open circuit."""
        self.link.write(f"{self._load} INF")
        load = self.link.query(f"{self._load}?")
        if "INF" not in load.upper() and self._number(load, f"{self._load}?") < _HIGH_Z_OHM:
            raise self._not_taken("the load", "High-Z", load)

    def _tune(self, frequency_hz: float, level: OutputLevel) -> float:
        taken_hz = self.set_number(self._frequency, frequency_hz, 1e-6)
        self._set_level(level)
        self.check_errors()
        return taken_hz

    def _set_level(self, level: OutputLevel) -> None:
        self.link.write(f"{self._offset} 0")  # an earlier offset would limit the amplitude
        self.link.write(f"{self._amplitude} {level.amplitude}")
        if level.offset != "0":
            self.link.write(f"{self._offset} {level.offset}")
        self._read_back_level(level)

    def _read_back_level(self, level: OutputLevel) -> None:
        queries = f"{self._amplitude}?", f"{self._offset}?"
        self._retry(lambda: self._confirm_level(level, *map(self.ask_number, queries)))
