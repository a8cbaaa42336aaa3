"""From a kernel to code that stands alone. Nothing else imports Numba."""

from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core.cgutils import gep_inbounds, intp_t, unpack_tuple, voidptr_t
from numba.extending import intrinsic, overload, register_jitable

from oddwalk.kernels.loading import Signature, bits_set, helpers

# How an array starts in NumPy's C interface: Python's header, data, dimensions, shape and strides.
_ARRAY_OBJECT = ir.LiteralStructType(
    [ir.ArrayType(ir.IntType(8), object.__basicsize__), voidptr_t, ir.IntType(32), *[intp_t.as_pointer()] * 2]
)
_in_use: list[Any] = []  # Numba frees a function's code with the function.


def compile_kernel(
    function: Callable[..., Any], signature: Signature, name: str
) -> tuple[int, llvm.ModuleRef | None]:
    """Its address in this process, and a module that has it under `name`, unless it needs Numba to run."""
    while helpers:
        _jitable(helpers.pop())
    entry = _c_function(_jitable(function), signature)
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


@cache
def _jitable(function: Callable[..., Any]) -> Any:
    return register_jitable(forceinline=True, error_model="numpy")(function)


def _c_function(kernel: Any, signature: Signature) -> Any:
    """It takes a pointer to a word for each argument: an integer, or the address of an array's object."""
    kinds = numba.types.Tuple([_array_type(*kind) if kind else numba.intp for kind in signature])

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        words = [
            (kind, builder.load(gep_inbounds(builder, arguments[0], at))) for at, kind in enumerate(kinds)
        ]
        built = [word if kind == numba.intp else _array(context, builder, kind, word) for kind, word in words]
        return context.make_tuple(builder, kinds, built)

    with_arrays: Any = intrinsic(lambda _, words: (kinds(words), build))

    def entry(words: Any) -> Any:
        result = kernel(*with_arrays(words))
        return 0 if result is None else result

    return numba.cfunc(numba.intp(numba.types.CPointer(numba.intp)))(entry)


def _array_type(dtype: Any, dimensions: int, contiguous: bool) -> Any:
    return numba.types.Array(numba.from_dtype(dtype), dimensions, "C" if contiguous else "A")


def _array(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    fields = builder.load(builder.inttoptr(address, _ARRAY_OBJECT.as_pointer()))
    _, data, _, shape, strides = unpack_tuple(builder, fields)
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array,
        data=builder.bitcast(data, array.data.type),
        shape=[builder.load(gep_inbounds(builder, shape, axis)) for axis in range(kind.ndim)],
        strides=[builder.load(gep_inbounds(builder, strides, axis)) for axis in range(kind.ndim)],
        itemsize=intp_t(context.get_abi_sizeof(array.data.type.pointee)),
        meminfo=None,
    )
    return array._getvalue()


def _drop_unreachable(module: llvm.ModuleRef) -> None:
    """Such as the reporting of errors, which calls into Python."""
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    machine = llvm.Target.from_default_triple().create_target_machine()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))


_population_count: Any = intrinsic(
    lambda _, bits: (bits(bits), lambda context, builder, signature, arguments: builder.ctpop(arguments[0]))
)
overload(bits_set)(lambda bits: lambda bits: _population_count(bits))
