"""Parameter classes whose fields compiled code reads as constants."""

from typing import Any, TypeVar

from numba.core import types
from numba.extending import typeof_impl

T = TypeVar("T", bound=type)


def compiled_in(cls: T) -> T:
    """A kernel can then read the fields of a global instance at no cost. Editing one compiles the kernel again."""

    @typeof_impl.register(cls)
    def _(value: Any, context: Any) -> Any:
        return types.Module(value)  # numba takes a module's attributes as they are when it compiles

    return cls
