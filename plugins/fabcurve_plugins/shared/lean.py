"""Compiling a large kernel from many small pieces, in little time.

numba optimizes each function with all that it calls, and so a piece five calls deep five times.
Here a piece has the one signature that its annotations give, and goes into the kernel's own
library, which is optimized once. A lean kernel allocates nothing, and counts no references.
"""

from __future__ import annotations

import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, get_args, get_origin

import numba
from llvmlite import ir
from numba.core import cgutils, compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager
from numba.core.typing.templates import infer_global, make_concrete_template
from numba.extending import intrinsic, lower_builtin

from fabcurve_plugins.shared.compiling import cached
from fabcurve_plugins.shared.pointers import numba_type
from fabcurve_plugins.shared.records import Rows, fields_of

F = TypeVar("F", bound=Callable[..., Any])

_INLINING = "inlining"


def piece(function: F) -> F:
    """Mark a piece of a lean kernel, which LLVM may copy into its callers or not."""
    vars(function)[_INLINING] = ""
    return function


def inlined(function: F) -> F:
    """Mark a piece that is always copied into its callers."""
    vars(function)[_INLINING] = "alwaysinline"
    return function


def outlined(function: F) -> F:
    """Mark a piece that is too large or too rare to be copied into its callers."""
    vars(function)[_INLINING] = "noinline cold"
    return function


class _PiecePipeline(compiler.CompilerBase):  # type: ignore[misc]
    """numba's passes, less those for closures, generators and array expressions."""

    def define_pipelines(self) -> list[Any]:
        passes = PassManager("piece")
        for one in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.DeadBranchPrune,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.NativeLowering,
        ):
            passes.add_pass(one)
        passes.finalize()
        return [passes]


def _shim(context: Any, module: Any, description: Any, signature: Any, function: Any) -> Any:
    """Return the piece as a plain function. numba's own return a status, and a value in memory."""
    name = f"{description.mangled_name}.shim"
    if name in module.globals:
        return module.globals[name]
    result, *arguments = map(context.get_value_type, (signature.return_type, *signature.args))
    shim = ir.Function(module, ir.FunctionType(result, arguments), name)
    shim.linkage = "linkonce_odr"
    # The loops are short, and vectors would only cost registers and time to compile.
    for attribute in (*getattr(function, _INLINING, "").split(), "noimplicitfloat"):
        shim.attributes.add(attribute)
    builder = ir.IRBuilder(shim.append_basic_block())
    builder.ret(context.call_internal_no_propagate(builder, description, signature, shim.args)[1])
    return shim


class _Variant:
    """The pieces of a kernel, for one value of the global name GENERAL."""

    def __init__(self, general: bool) -> None:
        self._general = general
        self._copies: dict[object, Any] = {}
        self._compiled: dict[tuple[object, object], Any] = {}

    def signature(self, function: Any) -> Any:
        *arguments, result = map(self._type, fields_of(function).values())
        return result(*arguments)

    def _type(self, kind: Any) -> Any:
        if get_origin(kind) is tuple:
            return numba.types.Tuple([self._type(one) for one in get_args(kind)])
        return numba_type(kind, is_plain=not self._general)

    def copy(self, function: Any) -> Any:
        """Return a copy that calls copies of its pieces, and teach numba to call it."""
        if function not in self._copies:
            names = function.__globals__ | {"GENERAL": self._general}
            own = self._copies[function] = types.FunctionType(function.__code__, names)
            for name in function.__code__.co_names:
                if hasattr(names.get(name), _INLINING):
                    names[name] = self.copy(names[name])
            signature = self.signature(function)
            template = make_concrete_template(own.__name__, own, [signature])
            infer_global(own, numba.types.Function(template))
            lower_builtin(own, *signature.args)(lambda *given: self.call(function, *given))
        return self._copies[function]

    def call(self, function: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Emit a call to the piece, and compile it first if the library does not have it yet."""
        library = context.active_code_library
        if (function, library) not in self._compiled:
            flags = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.nrt, flags.error_model = False, "numpy"
            flags.forceinline = True  # into its shim
            pipeline = _PiecePipeline(
                context.typing_context,
                context,
                library,
                signature.args,
                signature.return_type,
                flags,
                {},
            )
            pipeline.compile_extra(self._copies[function])
            self._compiled[function, library] = pipeline.state["cr"].fndesc
        description = self._compiled[function, library]
        return builder.call(
            _shim(context, builder.module, description, signature, function), values
        )

    def entry(self, function: Any) -> Any:
        """Return what calls the function, from a compiled one, with an array of addresses."""

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array = context.make_array(signature.args[0])(context, builder, arguments[0])
            address = builder.bitcast(array.data, cgutils.voidptr_t)
            self.copy(function)
            context.refresh()
            result = self.call(function, context, builder, self.signature(function), [address])
            for (other, library), description in self._compiled.items():
                # Otherwise each piece would also be kept, and optimized, as a function by itself.
                if other is not function and library is context.active_code_library:
                    library.get_function(description.mangled_name).linkage = "internal"
            return result

        return intrinsic(lambda _, addresses: (numba.int64(addresses), build))


def lean_kernel(function: Any, folder: Path, *, general: bool) -> Callable[[Rows], int]:
    """Return the function compiled. Its one argument is annotated with the layout of its tables,
    and is given as their `addresses`. The folder holds the source of all its pieces.
    """
    files = [*sorted(folder.glob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))]
    sources = int.from_bytes(hashlib.sha256(b"".join(map(Path.read_bytes, files))).digest()[:7])

    # numba's cache watches this file alone. It does key on closures, so close over all sources.
    def kernel(addresses: Rows) -> int:
        return _entry(addresses) if sources else 0  # type: ignore[name-defined]  # noqa: F821

    names = {"__name__": __name__, "_entry": _Variant(general).entry(function)}
    own = types.FunctionType(kernel.__code__, names, closure=kernel.__closure__)
    # numba names its cache files by this, and processes may compile two variants at once.
    own.__qualname__ = f"{function.__name__}_{'general' if general else 'plain'}"
    return cast(Callable[[Rows], int], cached(own, nogil=True, error_model="numpy", _nrt=False))
