"""What a compiled function becomes, and how it finds those that it calls.

Left alone, numba optimises each function and makes machine code of it, and does both again in each of its callers. Here
an inlined function only becomes a fragment of LLVM code. A kernel or subroutine takes in the fragments that it reaches,
and becomes machine code once. docs/kernels.md says what that saves.
"""

import secrets
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Marks a function so that numba's own cache refuses it, as that cache would not load the subroutines that it calls.
_OF_THIS_PROCESS = '@"numba.dynamic.globals.vnfpp" = weak global i8 0'


class ObjectFile(NamedTuple):
    symbols: frozenset[str]  # that it defines
    code: bytes


class Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only enough to turn numba's variables into registers, which leaves a fraction to copy and to optimise."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def link_fragments_into(self, module: Any) -> None:
        for callee in reversed(list(_callees(self, set()))):  # the linker drops what nothing calls so far
            if not isinstance(callee, MachineCode):
                module.link_in(JITCodeLibrary._get_module_for_linking(callee), preserve=True)


class Fragment(Library):
    codegen = SimpleNamespace(set_env=lambda name, environment: None)  # there is no machine code to give one to

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way, which expects all that this calls to be in it."""
        module = super()._get_module_for_linking().clone()
        self.link_fragments_into(module)
        if any(isinstance(callee, MachineCode) for callee in _callees(self, set())):
            module.link_in(llvm.parse_assembly(_OF_THIS_PROCESS))
        return module


class MachineCode(Library):
    objects: list[ObjectFile]  # those of all the subroutines that it reaches, and then its own

    def finalize(self) -> None:
        subroutines = [callee for callee in _callees(self, set()) if isinstance(callee, MachineCode)]
        self.link_fragments_into(self._final_module)
        self._linking_libraries = []
        self.enable_object_caching()
        super().finalize()
        defined = (*self._final_module.functions, *self._final_module.global_variables)
        own = ObjectFile(frozenset(each.name for each in defined if not each.is_declaration), self._compiled_object)
        self.objects = [*dict.fromkeys(each for callee in subroutines for each in callee.objects), own]

    def load(self, objects: list[ObjectFile]) -> None:
        """In place of compiling. Some of the objects may have come with another function already."""
        engine = self._codegen._engine
        for symbols, code in objects:
            if not symbols <= engine._defined_symbols:
                engine._ee.add_object_file(llvm.ObjectFileRef.from_data(code))
                engine._defined_symbols |= symbols
        engine.finalize_object()
        self.objects, self._finalized = objects, True

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def _get_module_for_linking(self) -> Any:
        """Callers need only its name."""
        return llvm.parse_assembly(_OF_THIS_PROCESS)


def _callees(library: Any, seen: set[Any]) -> Iterator[Any]:
    """Every library that one reaches, with callees before their callers."""
    for callee in library._linking_libraries:
        if callee not in seen:
            seen.add(callee)
            yield from _callees(callee, seen)
            yield callee


class MachineCodeCompiler(Compiler):
    """numba's compiler with all its passes, which writes into one of the libraries above."""

    library: type[Library] = MachineCode

    def __init__(self, typing_context: Any, target_context: Any, library: None, *more: Any) -> None:
        super().__init__(typing_context, target_context, self.library(target_context.codegen(), "vnfpp"), *more)

    def _compile_bytecode(self) -> Any:
        # This goes into the function's symbol. numba counts from 1 in each process, and the cache mixes their code.
        self.state.func_id.unique_id = secrets.randbits(62)
        return super()._compile_bytecode()


class FragmentCompiler(MachineCodeCompiler):
    library = Fragment
