"""What the generators that follow the SCPI standard have in common."""

from abc import ABC

from holterbench.instruments.drivers.generator import Generator, Level

_HIGH_Z_OHM = 1e6


class ScpiGenerator(Generator, ABC):
    _output = ":OUTP1"
    _frequency = ":SOUR1:FREQ"
    _amplitude = ":SOUR1:VOLT"

    def set_output(self, on: bool) -> None:
        self._choose(self._output, *(("ON", "1") if on else ("OFF", "0")))

    def _prepare(self) -> None:
        self.link.write("*CLS")
        self.set_output(False)

    def _ask_number(self, query: str) -> float:
        return self._number(self.link.query(query), query)

    def _choose(self, header: str, word: str, *synonyms: str) -> None:
        """Send a word, and confirm that it reads back as itself or as one of ``synonyms``."""
        self.link.write(f"{header} {word}")
        taken = self.link.query(f"{header}?")
        if taken.strip("\"' +").upper() not in (word, *synonyms):
            raise self.link.fault(f"{header} was set to {word} but reads back as {taken[:40]!r}")

    def _set_high_z(self, header: str) -> None:
        """Set for 50 Ω, a generator puts twice the stated level into an open circuit."""
        self.link.write(f"{header} INF")
        load = self.link.query(f"{header}?")
        if "INF" not in load.upper() and self._number(load, f"{header}?") < _HIGH_Z_OHM:
            raise self.link.fault("the load setting stays at a low impedance, not High-Z")

    def _set_frequency(self, frequency_hz: float) -> float:
        self.link.write(f"{self._frequency} {frequency_hz:.9g}")
        return self._confirm_frequency(frequency_hz, self._ask_number(f"{self._frequency}?"))

    def _set_level(self, level: Level) -> None:
        self.link.write(":SOUR1:VOLT:OFFS 0")  # an earlier offset would limit the amplitude
        self.link.write(f"{self._amplitude} {level.amplitude}")
        if level.offset != "0":
            self.link.write(f":SOUR1:VOLT:OFFS {level.offset}")
        self._read_back_level(level)

    def _read_back_level(self, level: Level) -> None:
        taken_vpp = self._ask_number(f"{self._amplitude}?")
        self._confirm_level(level, taken_vpp, self._ask_number(":SOUR1:VOLT:OFFS?"))
