"""From a kernel to code that stands alone. Nothing else imports Numba."""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.cgutils import false_bit
from numba.extending import intrinsic, overload

from oddwalk.kernels.loading import Signature
from oddwalk.kernels.whole_row import lowest_bit

_in_use: list[Any] = []  # Numba frees a function's code with the function.


def compile_kernel(
    function: Callable[..., Any], signature: Signature, name: str
) -> tuple[int, llvm.ModuleRef | None]:
    """Its address in this process, and a module that has it under `name`, unless it needs Numba to run."""
    entry = _c_function(numba.njit(forceinline=True, error_model="numpy")(function), signature)
    _in_use.append(entry)
    module = llvm.parse_assembly(entry.inspect_llvm(), llvm.create_context())
    for each in (*module.functions, *module.global_variables):
        if each.name == entry.native_name:
            each.name = name
        elif not each.is_declaration:
            each.linkage = "internal"
    _drop_unreachable(module)
    needed = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    return entry.address, module if all(each.startswith("llvm.") for each in needed) else None


def _c_function(kernel: Any, signature: Signature) -> Any:
    """Numba takes no arrays from C, so this writes the function that puts them together from their words."""
    words: list[str] = []

    def taken(count: int) -> str:
        words.extend([f"word{len(words) + each}" for each in range(count)])
        return "".join(f"{word}, " for word in words[-count:])

    arguments = ""
    for kind in signature:
        if kind is None:
            arguments += taken(1)
            continue
        array = f"carray(pointer({taken(1)}), ({taken(kind.dimensions)}), np.{kind.dtype.type.__name__})"
        if not kind.contiguous:
            array = f"strided({array}, strides=({taken(kind.dimensions)}), shape={array}.shape)"
        arguments += f"{array}, "
    names: dict[str, Any] = {"carray": numba.carray, "strided": np.lib.stride_tricks.as_strided}
    names |= {"kernel": kernel, "pointer": intrinsic(_pointer), "np": np, "__name__": __name__}
    exec(
        f"def entry({', '.join(words)}):\n"
        f"    result = kernel({arguments})\n"
        "    return 0 if result is None else result",
        names,
    )
    return numba.cfunc(numba.intp(*[numba.intp] * len(words)), error_model="numpy")(names["entry"])


def _drop_unreachable(module: llvm.ModuleRef) -> None:
    """Such as the reporting of errors, which calls into Python."""
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    machine = llvm.Target.from_default_triple().create_target_machine()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))


def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), build


def _count_trailing_zeros(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], false_bit)

    return bits(bits), build


_in_one_instruction: Any = intrinsic(_count_trailing_zeros)
overload(lowest_bit)(lambda bits: lambda bits: _in_one_instruction(bits))
