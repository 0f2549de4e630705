"""The virtual bench: the wiring, its two instruments and their servers.

The instruments are served by raw socket and VXI-11. There is no port mapper, so the port is part of
each resource. The scope quantises and clips, and its clock differs by 20 ppm. Time passes only
while the scope records, so a seed always gives the same samples.
"""

import math
import threading
from collections.abc import Callable, Collection
from contextlib import ExitStack
from typing import Self

from holterbench.chain.model_file import Model, as_model
from holterbench.chain.stages.imperfections import Noise
from holterbench.instruments import defaults
from holterbench.instruments.virtual import (
    keysight_generators,
    keysight_infiniivision,
    rigol,
    rohde_schwarz,
    siglent_scopes,
    siglent_sdg,
    tektronix,
)
from holterbench.instruments.virtual.quirks import checked_quirks
from holterbench.instruments.virtual.recorder import LiveRecorder
from holterbench.instruments.virtual.scpi import Instrument
from holterbench.instruments.virtual.server import serve
from holterbench.instruments.virtual.wiring import Clock, Levels, TapeWiring, Wiring
from holterbench.signals.arguments import also_named
from holterbench.signals.errors import InputError, require_between, require_positive

GENERATOR_DIALECTS: dict[str, Callable[[Wiring], Instrument]] = {
    "rigol-dg1000z": rigol.VirtualDG1000Z,
    "keysight-33500": keysight_generators.Virtual33500,
    "keysight-33220a": keysight_generators.Virtual33220A,
    "keysight-wavegen": keysight_generators.VirtualWaveGen,
    "siglent-sdg": siglent_sdg.VirtualSDG,
    "tektronix-afg3000": tektronix.VirtualAFG3000,
}
SCOPE_DIALECTS: dict[str, Callable[[Wiring], Instrument]] = {
    "rigol-ds1000z": rigol.VirtualDS1000Z,
    "rigol-dho800": rigol.VirtualDHO800,
    "rigol-mso5000": rigol.VirtualMSO5000,
    "keysight-infiniivision": keysight_infiniivision.VirtualInfiniiVision,
    "tektronix-tbs": tektronix.VirtualTBS,
    "siglent-sds1000xe": siglent_scopes.VirtualSDS1000XE,
    "siglent-sds800x-hd": siglent_scopes.VirtualSDS800XHD,
    "rohde-schwarz-rtb2000": rohde_schwarz.VirtualRTB2000,
}


_SIGNAL_RMS_UV = 1000 / math.sqrt(8)
"""A sine of 1 mV peak to peak, the level that S/N refers to."""
_SLOW_FIRST_REPLY_S = 10.3


class VirtualBench:
    """A simulated generator and scope on loopback, round a recorder. Use it with ``with``.

    ``generator`` and ``scope`` are drivers' names; a ``"keysight-wavegen"`` with a
    ``"keysight-infiniivision"`` is one instrument. Once it is entered, ``generator_resource`` and
    ``scope_resource`` are their raw sockets, and the ``_vxi11_`` ones reach them by VXI-11. A port
    of 0 takes any free one. ``quirks`` are faults of real instruments to imitate, such as
    ``"low-rails"``; an unknown name lists them. The bench runs at most ``clock_speed`` times faster
    than real time.

    The recorder gives ``output_v_per_mv`` at 10 Hz, on ``output_offset_v``. ``snr_db`` is that of a
    sine of 1 mV peak to peak over white noise from 0 to 100 Hz. That noise replaces the model's
    own, which None keeps. With ``tape`` the recorder has no live output: it records from when
    the generator goes on, and the scope's later records see that replayed at the model's speed,
    1.3% fast and with wow.
    """

    generator: Instrument
    scope: Instrument
    generator_resource: str
    scope_resource: str
    generator_vxi11_resource: str
    scope_vxi11_resource: str

    @also_named(model="chain")
    def __init__(
        self,
        chain: Model,
        *,
        generator: str = defaults.VIRTUAL_GENERATOR,
        scope: str = defaults.VIRTUAL_SCOPE,
        tape: bool = False,
        seed: int = 0,
        snr_db: float | None = defaults.VIRTUAL_SNR_DB,
        attenuation: float = defaults.ATTENUATION,
        output_v_per_mv: float = 0.8,
        output_offset_v: float = 0.15,
        clock_speed: float = math.inf,
        generator_port: int = 0,
        scope_port: int = 0,
        quirks: Collection[str] = (),
    ) -> None:
        for name, dialects in ((generator, GENERATOR_DIALECTS), (scope, SCOPE_DIALECTS)):
            if name not in dialects:
                raise InputError(f"there is no virtual {name!r}. Choose from {', '.join(dialects)}")
        require_positive("the attenuation", attenuation)
        require_between("the signal-to-noise ratio", snr_db or 0, -100, 200, "dB")
        noise = None if snr_db is None else Noise(_SIGNAL_RMS_UV / 10 ** (snr_db / 20))
        chain = as_model(chain)
        levels = Levels(attenuation, output_v_per_mv, output_offset_v)
        parts = LiveRecorder(chain, noise, seed), levels, Clock(clock_speed), seed
        self._wiring = TapeWiring(*parts, chain.speed) if tape else Wiring(*parts)
        self._wiring.quirks = checked_quirks(quirks, scope)
        self.generator = GENERATOR_DIALECTS[generator](self._wiring)
        self.scope = SCOPE_DIALECTS[scope](self._wiring)
        if (generator, scope) == ("keysight-wavegen", "keysight-infiniivision"):
            self.generator = self.scope
            self.scope.on("*IDN?", lambda _: keysight_generators.WAVEGEN_IDENTITY)
        self._ports = generator_port, scope_port

    @property
    def elapsed_s(self) -> float:
        """Bench time so far: what real instruments would have spent on recording."""
        return self._wiring.clock.now_s

    @property
    def is_driven(self) -> bool:
        """Whether the generator is putting out a signal."""
        return self._wiring.is_driven

    def wait(self, duration_s: float) -> None:
        """Let bench time pass at once, where a host would sleep."""
        self._wiring.clock.now_s += duration_s

    def __enter__(self) -> Self:
        lock = threading.Lock()
        delay_s = _SLOW_FIRST_REPLY_S if "slow-first-reply" in self._wiring.quirks else 0.0
        with ExitStack() as servers:
            at = of_scope = servers.enter_context(serve(self.scope, lock, self._ports[1], delay_s))
            if self.generator is not self.scope:
                at = servers.enter_context(serve(self.generator, lock, self._ports[0]))
            self.scope_resource, self.scope_vxi11_resource = of_scope
            self.generator_resource, self.generator_vxi11_resource = at
            self._servers = servers.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._servers.close()
