"""What kernels are written with: Numba, with a cache that may be missing or damaged."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit
from numba.extending import is_jitted, register_jitable

from oddwalk.parallel import before_compiling

_CACHE_LINE = 64  # Bytes.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_opening = threading.Lock()

inlined = register_jitable(forceinline=True, error_model="numpy")  # For a function that kernels call.


class compiled:
    """For a function of arrays and integers that neither allocates nor raises. It runs without the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._kernel: Any = None
        self._cache: _Cache | None = None
        self._sealed = 0  # Signatures.

    def __call__(self, *arguments: Any) -> Any:
        if self._kernel is None:
            self._open()
        try:
            result = self._kernel(*arguments)
        except OSError:  # In storing the code, and so before any array was changed.
            self._kernel, self._cache = njit(**_OPTIONS)(self._function), None
            return self._kernel(*arguments)
        if (cache := self._cache) and len(self._kernel.signatures) > self._sealed:
            self._sealed = len(self._kernel.signatures)
            cache.seal()
        return result

    def _open(self) -> None:
        with _opening:
            if self._kernel is not None:
                return
            whole = False
            try:
                kernel = njit(cache=True, **_OPTIONS)(self._function)
                if is_jitted(kernel):
                    self._cache = _Cache(Path(str(kernel.stats.cache_path)), self._function.__name__)
                    whole = self._cache.whole_or_emptied()
            except (RuntimeError, OSError):  # Nowhere to write, as in a zip shipped to a cluster.
                kernel, self._cache = njit(**_OPTIONS)(self._function), None
            if before_compiling and not whole:
                before_compiling.pop()()
            self._kernel = kernel


@dataclass(frozen=True)
class _Cache:
    """Numba runs whatever code it finds stored, and damaged code crashes the process. So we keep a digest."""

    folder: Path
    kernel: str

    @property
    def _seal(self) -> Path:
        return self.folder / f"{self.kernel}.sha256"

    def _files(self) -> list[Path]:
        return sorted(self.folder.glob(f"*.{self.kernel}-*.nb?"))

    def _digest(self) -> bytes:
        return hashlib.sha256(b"".join(map(Path.read_bytes, self._files()))).digest()

    def _is_sealed(self) -> bool:
        return self._seal.is_file() and self._seal.read_bytes() == self._digest()

    def whole_or_emptied(self) -> bool:
        if self._is_sealed():
            return True
        for path in self._files():
            path.unlink(missing_ok=True)
        return False

    def seal(self) -> None:
        with _opening, suppress(OSError):
            if not self._is_sealed():
                self._seal.write_bytes(self._digest())


@inlined
def bits_set(bits: np.uint64) -> np.uint64:
    """The compiler knows this sum of neighbouring bits, and makes one instruction of it."""
    twos = bits - (bits >> np.uint64(1) & np.uint64(0x5555555555555555))
    fours = (twos & np.uint64(0x3333333333333333)) + (twos >> np.uint64(2) & np.uint64(0x3333333333333333))
    eights = (fours + (fours >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return eights * np.uint64(0x0101010101010101) >> np.uint64(56)


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line. A vector that straddles two takes twice as long to load."""
    room = np.empty(array.nbytes + _CACHE_LINE, np.uint8)
    copy = np.ndarray(array.shape, array.dtype, room, -room.ctypes.data % _CACHE_LINE)
    copy[...] = array
    return copy
