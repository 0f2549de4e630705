"""The dialect of an Agilent 33220A generator."""

from dataclasses import replace
from typing import ClassVar

from holterbench.instruments.virtual.generator import OutputState, block_codes
from holterbench.instruments.virtual.scpi import Command
from holterbench.instruments.virtual.scpi_generator import VirtualScpiGenerator
from holterbench.instruments.virtual.wiring import Wiring

_TOP_CODE = 8191
_CODES = range(-_TOP_CODE, _TOP_CODE + 1)
_POINTS = range(1, 65_537)


class Virtual33220A(VirtualScpiGenerator):
    """A Keysight 33220A."""

    default = OutputState(amplitude_vpp=0.2, load_ohm=50.0, symmetry_pct=100.0)
    top_frequency_hz = 20e6
    least_vpp = 0.02
    source, output = "", ":OUTPut"
    functions: ClassVar = {"SINusoid": "SIN", "SQUare": "SQU", "RAMP": "RAMP", "USER": "ARB"}
    load_headers = (":OUTPut:LOAD",)
    number_format = "+.13E"
    reports_clamping = True
    no_error = '+0,"No error"'

    def __init__(self, wiring: Wiring) -> None:
        super().__init__("Agilent Technologies,33220A,VIRTUAL,2.07-2.06-22-2", wiring)
        self.add_number(":FUNCtion:SQUare:DCYCle", "duty_pct", 0, 100)
        self.add_choice(":FORMat:BORDer", "NORMal", "SWAPped")
        self.add_choice(":FUNCtion:USER", "EXP_RISE", "VOLATILE")
        self.setting(":DATA:DAC", self._upload, None)

    def _upload(self, channel: OutputState, command: Command) -> OutputState:
        self.require_arbitrary()
        command.choice("VOLATILE")
        order = self.byte_order(":FORMat:BORDer")
        codes = block_codes(command.data(1), f"{order}i2", _POINTS, _CODES)
        return replace(channel, table=codes / _TOP_CODE)
