"""Hand a named tuple from kernel to kernel as one pointer.

numba passes each field of each array in a tuple as an argument of its own. With tuples of many
arrays, that takes most of the time to compile, and much of the time to run.

A pointer keeps no array alive. So there is one only in a kernel that cannot allocate, and therefore frees nothing.
In any other, `by_reference` gives the tuple itself.
"""

import zlib
from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.core.imputils import impl_ret_borrowed
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, lower_getattr_generic, models, register_model, type_callable

__all__ = ["by_reference"]

T = TypeVar("T", bound=tuple)


def by_reference(fields: T) -> T:
    """Return a named tuple's stand-in, which has its fields. A kernel can pass it on, but not return it."""
    return fields


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        """Name the type briefly in symbols."""
        return f"{self.target.instance_class.__name__}{zlib.crc32(self.name.encode())}", ()


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())

    def as_return(self, builder: Any, value: Any) -> Any:
        raise TypingError("A kernel cannot return what `by_reference` gave it. Return the tuple itself.")


@type_callable(by_reference)
def _type_of_reference(context: Any) -> Any:
    return lambda fields: fields if ConfigStack().top().nrt else Reference(fields)


@lower_builtin(by_reference, types.BaseNamedTuple)
def _refer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if not isinstance(signature.return_type, Reference):
        return impl_ret_borrowed(context, builder, signature.return_type, arguments[0])
    return cgutils.alloca_once_value(builder, arguments[0])


@infer_getattr
class _TypeOfField(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> types.Type:  # type: ignore[override]
        return kind.target[kind.target.fields.index(name)]


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    return impl_ret_borrowed(
        context, builder, kind.target[index], builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    )
