"""The settings of a live link. The command line reads its defaults here."""

from dataclasses import dataclass

from holterbench.signals.errors import require_between, require_positive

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
        require_between("the sample rate", self.rate_hz, 100, 2000, "Hz")
        require_between("the number of channels", self.channels, 1, MAX_CHANNELS)
        require_between("a sample's size", self.bits, 8, 16, "bits")

    @property
    def zero_code(self) -> int:
        return 1 << (self.bits - 1)

    @property
    def top_code(self) -> int:
        return (1 << self.bits) - 1


DEFAULT_FORMAT = StreamFormat()
