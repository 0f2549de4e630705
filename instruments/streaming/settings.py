"""The settings of a live link. The command line reads its defaults here."""

from dataclasses import dataclass

from holterbench.signals.errors import InputError, require_positive

BAUD = 115200
TIMEOUT_S = 10.0
MAX_CHANNELS = 12


@dataclass(frozen=True)
class StreamFormat:
    """What a sender sends: 1 to 12 channels of 8 to 16 bits, at 100 to 2000 Hz.

    Codes are unsigned, and the middle one stands for 0 mV.
    """

    rate_hz: float = 600.0
    channels: int = 3
    bits: int = 8
    mv_per_code: float = 0.02

    def __post_init__(self) -> None:
        require_positive("the gain", self.mv_per_code)
        if not 100 <= self.rate_hz <= 2000:
            raise InputError(f"the sample rate must be 100 to 2000 Hz, not {self.rate_hz:g}")
        if not 1 <= self.channels <= MAX_CHANNELS:
            raise InputError(f"there must be 1 to {MAX_CHANNELS} channels, not {self.channels}")
        if not 8 <= self.bits <= 16:
            raise InputError(f"a sample must have 8 to 16 bits, not {self.bits}")

    @property
    def zero_code(self) -> int:
        return 1 << (self.bits - 1)

    @property
    def top_code(self) -> int:
        return (1 << self.bits) - 1


DEFAULT_FORMAT = StreamFormat()
