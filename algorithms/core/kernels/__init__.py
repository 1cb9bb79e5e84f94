"""`@kernel`: numba's compiler, with less waiting and with a cache that cannot go stale."""

from algorithms.core.kernels.decorator import Kernel, kernel

__all__ = ["Kernel", "kernel"]
