"""Turning a lean kernel into machine code, keeping that on disk, and loading it."""

from __future__ import annotations

import ctypes
import hashlib
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from fabcurve_plugins.shared import records
from fabcurve_plugins.shared.cache_folders import cache_folders, write_whole
from fabcurve_plugins.shared.lean.axes import parts_of
from fabcurve_plugins.shared.records import Rows, fields_of

_OPTIMIZATION = 2
"""At level 3, compiling takes longer, and the kernel is no faster."""
_C_TYPES: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_SEAL_BYTES = hashlib.sha256().digest_size


def compile_kernel(
    entry: Any, names: Mapping[str, Any], fixed_fields: Mapping[tuple[type, str], Any]
) -> Callable[[Rows], int]:
    """Return the function compiled, as `translate` describes. All its pieces are in its folder.

    Its one argument is annotated with the layout of its tables, and is given as their `addresses`.
    """
    kernel = load(entry, names, fixed_fields, vectorize=False)
    return lambda addresses: int(kernel(addresses.ctypes.data))


def load(
    entry: Any,
    names: Mapping[str, Any],
    fixed_fields: Mapping[tuple[type, str], Any],
    *,
    vectorize: bool,
) -> Any:
    """Return the compiled function as ctypes has it. Short loops lose by being vectorized."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    processor = {"cpu": llvm.get_host_cpu_name(), "features": ""}
    with suppress(RuntimeError):  # LLVM cannot tell them on every system
        processor["features"] = llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # These are the models of relocation with which numba loads code.
    relocation = "static" if target.name.startswith("x86") else "default"
    machine = target.create_target_machine(
        **processor, opt=_OPTIMIZATION, reloc=relocation, codemodel="jitdefault", jit=True
    )

    def compiled() -> bytes:
        from fabcurve_plugins.shared.lean.statements import translate

        return _machine_code(translate(entry, names, fixed_fields), machine, vectorize)

    file = entry.__code__.co_filename
    variant = repr((file, entry.__name__, names, fixed_fields, machine.triple, processor))
    code = _kept(Path(file).parent, variant, compiled)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    *arguments, result = fields_of(entry).values()
    parts = (
        _C_TYPES.get(part, ctypes.c_void_p) for argument in arguments for part in parts_of(argument)
    )
    signature = ctypes.CFUNCTYPE(_C_TYPES.get(result), *parts)
    function = signature(engine.get_function_address(entry.__name__))
    vars(function)["engine"] = engine  # which owns the code
    return function


def _machine_code(text: str, machine: Any, vectorize: bool) -> bytes:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=_OPTIMIZATION)
    tuning.loop_vectorization = vectorize
    # These would only cost registers and time to compile.
    tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _kept(folder: Path, variant: str, compiled: Callable[[], bytes]) -> bytes:
    """Return the variant's code from the first cache that has it, or else compile and keep it.

    A file starts with a digest of the sources and of its code, so it is not used if either changed.
    """
    compiler_files = Path(__file__).parent.glob("*.py")
    files = [*sorted(folder.glob("*.py")), *sorted(compiler_files), Path(records.__file__)]
    sources = b"".join([llvmlite.__version__.encode(), *map(Path.read_bytes, files)])
    name = f"kernel-{hashlib.sha256(variant.encode()).hexdigest()[:16]}.bin"
    code = b""
    for cache in cache_folders(folder):
        with suppress(OSError):
            content = (cache / name).read_bytes()
            if content[:_SEAL_BYTES] == hashlib.sha256(sources + content[_SEAL_BYTES:]).digest():
                return content[_SEAL_BYTES:]
        with suppress(OSError):
            cache.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=cache).close()  # a later cache may have the code
            code = code or compiled()
            write_whole(cache / name, hashlib.sha256(sources + code).digest() + code)
            return code
    return code or compiled()
