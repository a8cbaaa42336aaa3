"""Calling a kernel. Numba compiles it once, and later runs load the machine code without importing it."""

import ctypes
import hashlib
import os
import struct
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numpy as np

from oddwalk.parallel import before_compiling

_DIGEST_BYTES = 32
_CACHE_LINE = 64
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_char_p)
# This package as it was imported, so that code compiled by another release is never run.
_SOURCE = sorted(
    hashlib.sha256(each.read_bytes()).digest()
    for each in resources.files(__package__).iterdir()
    if each.name.endswith((".py", ".pyc"))
)
_one_at_a_time = threading.Lock()
helpers: list[Callable[..., Any]] = []  # Not yet shown to Numba.
Helper = TypeVar("Helper", bound=Callable[..., Any])
# The type, dimensions and contiguity of each array, and None for each integer.
Signature = tuple[tuple[np.dtype, int, bool] | None, ...]


def compiled(function: Callable[..., int | None]) -> Callable[..., int]:
    """For a function of arrays and integers that neither allocates nor raises. It runs without the GIL."""
    loaded: dict[Signature, Callable[..., int]] = {}

    def run(*arguments: Any) -> int:
        signature = tuple(
            [
                (each.dtype, each.ndim, each.flags.c_contiguous) if isinstance(each, np.ndarray) else None
                for each in arguments
            ]
        )
        if signature not in loaded:
            with _one_at_a_time:
                if signature not in loaded:
                    loaded[signature] = _ENTRY(_address(function, signature))
        words = [id(each) if kind else each for each, kind in zip(arguments, signature, strict=True)]
        return loaded[signature](struct.pack(f"{len(words)}n", *words))

    return run


def inlined(function: Helper) -> Helper:
    """For a function that kernels call."""
    helpers.append(function)
    return function


def bits_set(bits: Any) -> Any:
    """In a kernel, this is one instruction."""
    return bits.bit_count()


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line. A vector that straddles two takes twice as long to load."""
    room = np.empty(array.nbytes + _CACHE_LINE, np.uint8)
    copy = np.ndarray(array.shape, array.dtype, room, -room.ctypes.data % _CACHE_LINE)
    copy[...] = array
    return copy


def _address(function: Callable[..., Any], signature: Signature) -> int:
    identity = hashlib.sha256(repr((signature, _SOURCE, _processor(), object.__basicsize__)).encode())
    name = f"{function.__name__.lstrip('_')}_{identity.hexdigest()[:24]}"
    code = _stored(name)
    if code is None:
        if before_compiling:
            before_compiling.pop()()
        from oddwalk.kernels.compiling import compile_kernel

        address, module = compile_kernel(function, signature, name)
        if module is None:
            return address
        code = _machine().emit_object(module)
        _store(name, code)
    _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
    _engine().finalize_object()
    return _engine().get_function_address(name)


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):  # LLVM cannot ask every processor.
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> llvm.TargetMachine:
    triple, name, features = _processor()
    relocation = "static" if triple.startswith("x86") else "pic" if "powerpc" in triple else "default"
    return llvm.Target.from_triple(triple).create_target_machine(
        name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


@cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly("", llvm.create_context()), _machine())


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "oddwalk")]
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "oddwalk")
    return [Path(__file__).with_name("__pycache__"), *([users] if users.is_absolute() else [])]


def _stored(name: str) -> bytes | None:
    """A damaged file would crash the process, so each starts with its digest."""
    for folder in _folders():
        with suppress(OSError):
            held = (folder / f"{name}.kernel").read_bytes()
            if hashlib.sha256(code := held[_DIGEST_BYTES:]).digest() == held[:_DIGEST_BYTES]:
                return code
    return None


def _store(name: str, code: bytes) -> None:
    """Where it can. With nowhere to write, each process compiles for itself."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                Path(scratch, name).write_bytes(hashlib.sha256(code).digest() + code)
                Path(scratch, name).replace(folder / f"{name}.kernel")
            return
