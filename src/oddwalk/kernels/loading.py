"""Calling a kernel. Numba compiles it once, and later runs load the machine code alone, ten times as fast."""

import ctypes
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

from oddwalk.parallel import before_compiling

_DIGEST_BYTES = 32
_one_at_a_time = threading.Lock()


class ArrayType(NamedTuple):
    """Such an array is passed as its address, its shape and, unless it is contiguous, its strides."""

    dtype: np.dtype
    dimensions: int
    contiguous: bool


Signature = tuple[ArrayType | None, ...]  # None is an integer.


def compiled(function: Callable[..., int | None]) -> Callable[..., int]:
    """For a function of arrays and integers that neither allocates nor raises. It runs without the GIL."""
    loaded: dict[Signature, Callable[..., int]] = {}

    def run(*arguments: Any) -> int:
        signature, words = _flattened(arguments)
        if signature not in loaded:
            with _one_at_a_time:
                if signature not in loaded:
                    prototype = ctypes.CFUNCTYPE(ctypes.c_ssize_t, *[ctypes.c_ssize_t] * len(words))
                    loaded[signature] = prototype(_address(function, signature))
        return loaded[signature](*words)

    return run


def _flattened(arguments: tuple[Any, ...]) -> tuple[Signature, list[int]]:
    types: list[ArrayType | None] = []
    words: list[int] = []
    for each in arguments:
        if isinstance(each, np.ndarray):
            contiguous = each.flags.c_contiguous
            types.append(ArrayType(each.dtype, each.ndim, contiguous))
            words += (each.ctypes.data, *each.shape, *(() if contiguous else each.strides))
        else:
            types.append(None)
            words.append(each.__index__())
    return tuple(types), words


def _address(function: Callable[..., Any], signature: Signature) -> int:
    sources = map(_source, (function.__module__, __name__, "oddwalk.kernels.compiling"))
    identity = hashlib.sha256(b"".join([*sources, repr((signature, _processor())).encode()]))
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
def _source(module: str) -> bytes:
    spec: Any = find_spec(module)
    return spec.loader.get_data(spec.origin)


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
