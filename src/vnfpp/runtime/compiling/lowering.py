"""Shorter LLVM code for variables, calls and indexing. It optimises to what numba's own does, in less time.

numba's allows for reference counts, debuggers and `try`, of which kernels have none.
"""

from collections import Counter
from typing import Any

from numba.core import callconv, cgutils, types
from numba.core.compiler_machinery import register_pass
from numba.core.cpu import CPUContext
from numba.core.ir import Assign
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.np import arrayobj


class _Status:
    """How a call ended. Each test is written where it is asked for, as most calls ask for one."""

    def __init__(self, builder: Any, code: Any, excinfoptr: Any) -> None:
        self._builder, self.code, self.excinfoptr = builder, code, excinfoptr

    def _is(self, comparison: str, code: Any) -> Any:
        return self._builder.icmp_signed(comparison, self.code, code)

    is_none = property(lambda self: self._is("==", callconv.RETCODE_NONE))
    is_python_exc = property(lambda self: self._is("==", callconv.RETCODE_EXC))
    is_stop_iteration = property(lambda self: self._is("==", callconv.RETCODE_STOPIT))
    is_user_exc = property(lambda self: self._is(">=", callconv.RETCODE_USEREXC))
    is_ok = property(lambda self: self._builder.or_(self._is("==", callconv.RETCODE_OK), self.is_none))
    is_error = property(lambda self: self._builder.not_(self.is_ok))


class _Calls(callconv.CPUCallConv):
    def _get_return_status(self, builder: Any, code: Any, excinfoptr: Any) -> Any:
        return _Status(builder, code, excinfoptr)

    def return_status_propagate(self, builder: Any, status: Any) -> None:
        builder.store(status.excinfoptr, self._get_excinfo_argument(builder.function))
        self._return_errcode_raw(builder, status.code)


class _Context(CPUContext):
    call_conv = property(_Calls)


class _Lower(Lower):
    def init(self) -> None:
        super().init()
        self.context.__class__ = _Context  # this is a copy, for one function
        self._assignments = Counter(
            each.target.name for block in self.blocks.values() for each in block.find_insts(Assign)
        )
        self._everywhere: dict[str, Any] = {}  # the values of variables that only the first block assigns

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        elif self._cur_ir_block is self.blocks[self.firstblk] and self._assignments[name] == 1:
            self._everywhere[name] = value
        else:
            self.builder.store(value, self._variable(name))

    def loadvar(self, name: str) -> Any:
        if name in self._singly_assigned_vars:
            return self._blk_local_varmap[name]
        return self._everywhere[name] if name in self._everywhere else self.builder.load(self._variable(name))

    def _variable(self, name: str) -> Any:
        if name not in self.varmap:
            self.varmap[name] = cgutils.alloca_once(self.builder, self.context.get_value_type(self.typeof(name)))
        return self.varmap[name]

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if not self._is_one_element(array, index):
            return super().lower_getitem(result, expression, array, index, signature)
        kind = self.typeof(array.name)
        value = arrayobj.load_item(self.context, self.builder, kind, self._address(array, index))
        return self.context.cast(self.builder, value, kind.dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if not self._is_one_element(array, index):
            return super().lower_setitem(array, index, value, signature)
        kind, address = self.typeof(array.name), self._address(array, index)
        stored = self.context.cast(self.builder, self.loadvar(value.name), self.typeof(value.name), kind.dtype)
        return arrayobj.store_item(self.context, self.builder, kind, stored, address)

    def _index_types(self, index: Any) -> list[Any]:
        kind = self.typeof(index.name)
        return list(kind) if isinstance(kind, types.BaseTuple) else [kind]  # type: ignore[call-overload]

    def _is_one_element(self, array: Any, index: Any) -> bool:
        kind, indices = self.typeof(array.name), self._index_types(index)
        is_plain = type(kind) is types.Array and kind.layout == "C"
        return is_plain and len(indices) == kind.ndim and all(isinstance(each, types.Integer) for each in indices)

    def _address(self, array: Any, index: Any) -> Any:
        context, builder = self.context, self.builder
        position = context.data_model_manager[self.typeof(array.name)].get_field_position
        whole, given = self.loadvar(array.name), self.loadvar(index.name)
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        offset = None
        for axis, kind in enumerate(self._index_types(index)):
            length = builder.extract_value(whole, [position("shape"), axis])
            at = context.cast(builder, builder.extract_value(given, axis) if is_tuple else given, kind, types.intp)
            if kind.signed:
                at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, length), at)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, at, length, axis)
            offset = at if offset is None else builder.add(builder.mul(offset, length), at)
        return builder.gep(builder.extract_value(whole, position("data")), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(NativeLowering):
    _name = "short_lowering"
    lowering_class = _Lower
