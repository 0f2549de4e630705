"""A bench in software: SCPI instruments on loopback sockets, with a recorder between them."""

from holterbench.instruments.virtual.bench import VirtualBench

__all__ = ["VirtualBench"]
