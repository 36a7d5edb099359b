"""numba's compiler, without the work that it would do in vain for these kernels.

Left alone, it optimises each function and makes machine code of it, and does both again in each of its callers. Here a
subroutine only becomes a fragment of LLVM code, and a kernel links and optimises the fragments that it reaches, once.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core import typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# They look for closures, `with`, array expressions and literal lists, of which kernels have none.
_IDLE_PASSES = (
    untyped_passes.InlineClosureLikes,
    untyped_passes.WithLifting,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    untyped_passes.RewriteDynamicRaises,
    typed_passes.NopythonRewrites,
    typed_passes.DumpParforDiagnostics,
)


class _Code(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only enough to turn numba's variables into registers, which leaves a fraction to copy and to optimise."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def link_callees_into(self, module: Any) -> None:
        for callee in reversed(list(_callees(self, set()))):  # the linker drops what nothing calls so far
            module.link_in(JITCodeLibrary._get_module_for_linking(callee), preserve=True)


class _Fragment(_Code):
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way, which expects all that this calls to be in it."""
        module = super()._get_module_for_linking().clone()
        self.link_callees_into(module)
        return module


class _Kernel(_Code):
    def finalize(self) -> None:
        self.link_callees_into(self._final_module)
        self._linking_libraries = []
        super().finalize()

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _callees(code: Any, seen: set[Any]) -> Iterator[Any]:
    """Each comes before all that call it."""
    for callee in code._linking_libraries:
        if callee not in seen:
            seen.add(callee)
            if isinstance(callee, _Fragment):
                yield from _callees(callee, seen)
            yield callee


class KernelCompiler(Compiler):
    library: type[_Code] = _Kernel

    def __init__(self, typing_context: Any, target_context: Any, library: None, *more: Any) -> None:
        code = self.library(target_context.codegen(), "kernel")
        code.enable_object_caching()
        super().__init__(typing_context, target_context, code, *more)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [own for own in pipeline.passes if own[0] not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        with _remembering_operators():
            return super().compile_extra(function)


class SubroutineCompiler(KernelCompiler):
    library = _Fragment


_operators: dict[tuple[Any, ...], Any] = {}


@contextmanager
def _remembering_operators() -> Iterator[None]:
    """numba works out the type of every `a + b` and `a[i]` anew, several times. Only one thread compiles at a time."""
    if "get_call_type" in vars(types.Function):  # a caller is being compiled
        yield
        return
    resolve = types.Function.get_call_type

    def recall(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        if keywords or getattr(function.typing_key, "__module__", "") != "_operator":
            return resolve(function, context, args, keywords)
        if (key := (function, *args)) not in _operators:
            _operators[key] = resolve(function, context, args, keywords)
        return _operators[key]

    types.Function.get_call_type = recall  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        del types.Function.get_call_type
