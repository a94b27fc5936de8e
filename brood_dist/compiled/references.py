"""Pass named tuples of arrays by reference.

numba passes a tuple field by field, which for ours is hundreds of words at every call, and costs
as much in compiling as in running. `by_reference(value)` has the same fields and is one pointer.
It is valid until the function that made it returns. In plain Python it is the value itself.
"""

from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (  # type: ignore[attr-defined]
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

T = TypeVar("T")


def by_reference(value: T) -> T:
    return value


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"ref {target}")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> Any:
        return f"ref_{self.instance_class.__name__}", ()


def _field_type(reference: _Reference, name: str) -> Any:
    field = reference.target[reference.target.fields.index(name)]
    return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(
            manager, reference, manager[reference.target].get_value_type().as_pointer()
        )

    def from_argument(self, builder: Any, pointer: Any) -> Any:
        # Nothing writes to the tuple, so LLVM may keep its fields in registers across stores.
        pointer.add_attribute("noalias")
        pointer.attributes.dereferenceable = cpu_target.target_context.get_abi_sizeof(
            self.be_type.pointee
        )
        return pointer


@type_callable(by_reference)
def _type_reference(context: Any) -> Any:
    return lambda value: _Reference(value) if isinstance(value, types.BaseNamedTuple) else None


@lower_builtin(by_reference, types.BaseNamedTuple)
def _make_reference(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return _field_type(reference, name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _get_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    is_tuple = isinstance(
        reference.target[reference.target.fields.index(name)], types.BaseNamedTuple
    )
    return field if is_tuple else builder.load(field)
