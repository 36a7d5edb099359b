"""numba's compiler, without the work that it would do in vain for these kernels."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import typed_passes, types, untyped_passes
from numba.core.compiler import Compiler

from vnfpp.runtime.compiling.linking import Fragment, Library, MachineCode
from vnfpp.runtime.compiling.lowering import ShortLowering
from vnfpp.runtime.garbage import without_collecting

_LARGE_FRAME = 2**15  # words. The compiler's frames together are a fraction of that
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
    typed_passes.IRLegalization,  # marks where references are dropped
    typed_passes.AnnotateTypes,
)


class MachineCodeCompiler(Compiler):
    library: type[Library] = MachineCode

    def __init__(self, typing_context: Any, target_context: Any, library: None, *more: Any) -> None:
        super().__init__(typing_context, target_context, self.library(target_context.codegen(), "vnfpp"), *more)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (ShortLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        with _remembering_operators(), without_collecting():
            return _with_room_for_frames(super().compile_extra, function)

    def _compile_bytecode(self) -> Any:
        # This goes into the function's symbol. numba counts from 1 in each process, and the cache mixes their code.
        self.state.func_id.unique_id = secrets.randbits(62)
        return super()._compile_bytecode()


class FragmentCompiler(MachineCodeCompiler):
    library = Fragment


def _with_room_for_frames(work: Callable[[Any], Any], argument: Any) -> Any:
    """Python keeps frames in chunks of 16 kB, and asks the system for a new one each time that a call overruns one.

    The compiler's deep calls would do that 200,000 times in a first `plan`, for 8% of its time. So this frame
    claims just over half of a large chunk, and leaves the rest to those that it calls.
    """
    return work(argument)


_with_room_for_frames.__code__ = _with_room_for_frames.__code__.replace(co_stacksize=_LARGE_FRAME)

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
