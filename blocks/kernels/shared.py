"""Objects that Python and kernels both work on, and whose methods may be kernels.

Passing an array to a kernel costs more than most loops over a small slot. Such an object is passed as one
address, however much it holds. Numba's own jitclass would do, but cannot be cached on disk.
"""

import itertools
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import NativeValue, is_jitted, models, register_model, unbox

_WORD = ir.IntType(64)


class Shared:
    """End `__init__` with `share()`. Kernels then see each attribute that is a number, a C-ordered array,
    another such object, or a tuple of those. Both sides may set the numbers. All else changes in place,
    or by `exchange`.
    """

    def __init_subclass__(cls) -> None:
        for name in (name for name, member in vars(cls).items() if is_jitted(member)):
            lower_builtin((_SharedType, name), _SharedType, types.VarArg(types.Any))(_call(name))

    def share(self) -> None:
        own = vars(self)
        kinds = {name: kind for name, value in own.items() if (kind := _type_of(value))}
        words = {name: list(_words(own[name])) for name in kinds}
        places = dict(zip(kinds, itertools.accumulate(map(len, words.values()), initial=0), strict=False))
        memory = np.array([*itertools.chain(*words.values())], np.int64)
        views = {types.int64: memory.data, types.float64: memory.view(np.float64).data}
        own["_numbers"] = {name: (views[kind], places[name]) for name, kind in kinds.items() if kind in views}
        for name in own["_numbers"]:
            setattr(type(self), name, _Number(name))
        methods = [name for name, member in vars(type(self)).items() if is_jitted(member)]
        own.update({name: getattr(self, name) for name in methods})  # Numba binds slowly, so only once
        own.update(_memory=memory.data, _address=memory.ctypes.data)
        own["_numba_type_"] = _SharedType(type(self), kinds, places)
        own["_held"] = [own[name] for name in kinds]  # alive, whatever becomes of the attributes

    def exchange(self, name: str, other: "Shared") -> None:
        """Set an attribute that holds another such object."""
        own, kind = vars(self), vars(self)["_numba_type_"]
        if vars(other)["_numba_type_"] is not kind.kinds[name]:
            raise TypeError(f"{name} cannot be exchanged for an object of another build")
        own[name], own["_memory"][kind.places[name]] = other, vars(other)["_address"]


class _Number:
    """An attribute that moves into the shared memory with `share()`."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, holder: Shared, owner: type | None = None) -> Any:
        if holder is None:
            return self
        view, place = vars(holder).get("_numbers", {}).get(self._name) or (vars(holder), self._name)
        return view[place]

    def __set__(self, holder: Shared, value: float) -> None:
        view, place = vars(holder).get("_numbers", {}).get(self._name) or (vars(holder), self._name)
        view[place] = value


class _SharedType(types.Type):  # type: ignore[misc]
    def __init__(self, owner: type, kinds: dict[str, Any], places: dict[str, int]) -> None:
        self.owner, self.kinds, self.places = owner, kinds, places
        super().__init__(f"{owner.__name__}_{zlib.crc32(repr(kinds).encode()):08x}")


def _type_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return types.Array(typeof(value).dtype, value.ndim, "C") if value.flags.c_contiguous else None
    if isinstance(value, tuple):
        kinds = [_type_of(item) for item in value]
        return types.BaseTuple.from_types(kinds, type(value)) if kinds and all(kinds) else None
    if isinstance(value, int | float):
        return types.float64 if isinstance(value, float) else types.int64
    return typeof(value) if isinstance(value, Shared) else None


def _words(value: Any) -> Iterator[int]:
    if isinstance(value, np.ndarray):
        yield from (value.ctypes.data, *value.shape)
    elif isinstance(value, tuple):
        yield from itertools.chain(*map(_words, value))
    elif isinstance(value, int | float):
        yield int(np.array(value, type(value)).view(np.int64)) if isinstance(value, float) else int(value)
    else:
        yield value._address


def _read(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """The inverse of `_words`, as code. The arrays have no owner, so nothing counts references to them."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_read(context, builder, item, words) for item in kind])
    if not isinstance(kind, types.Array):
        return builder.bitcast(next(words), context.get_value_type(kind))
    array = context.make_array(kind)(context, builder)
    data, shape = builder.inttoptr(next(words), array.data.type), [next(words) for _ in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


def _pointer(builder: Any, address: Any, place: int) -> Any:
    return cgutils.gep(builder, builder.inttoptr(address, _WORD.as_pointer()), place)


@register_model(_SharedType)
class _SharedModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _SharedType) -> None:
        super().__init__(manager, kind, _WORD)


def _unbox(_kind: _SharedType, value: Any, compiler: Any) -> Any:
    address = compiler.pyapi.object_getattr_string(value, "_address")
    number = compiler.pyapi.long_as_longlong(address)
    compiler.pyapi.decref(address)
    return NativeValue(number)


def _get(context: Any, builder: Any, kind: _SharedType, address: Any, name: str) -> Any:
    words = (builder.load(_pointer(builder, address, place)) for place in itertools.count(kind.places[name]))
    return _read(context, builder, kind.kinds[name], words)


def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    kind = signature.args[0]
    if not isinstance(kind.kinds[name], types.Number):
        raise TypeError(f"a kernel may set only numbers, and {name} is none")
    number = context.cast(builder, values[1], signature.args[1], kind.kinds[name])
    builder.store(builder.bitcast(number, _WORD), _pointer(builder, values[0], kind.places[name]))


def _call(name: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        method = context.get_function(types.Dispatcher(getattr(signature.args[0].owner, name)), signature)
        return method(builder, values)

    return lower


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = _SharedType

    def generic_resolve(self, kind: _SharedType, name: str) -> Any:
        if not is_jitted(method := getattr(kind.owner, name, None)):
            return kind.kinds.get(name)

        class Method(AbstractTemplate):  # type: ignore[misc]
            key = (_SharedType, name)

            def generic(self, arguments: Any, keywords: Any) -> Any:
                plain = (kind, *map(types.unliteral, arguments))
                return types.Dispatcher(method).get_call_type(self.context, plain, keywords).as_method()

        return types.BoundFunction(Method, kind)


unbox(_SharedType)(_unbox)
lower_getattr_generic(_SharedType)(_get)
lower_setattr_generic(_SharedType)(_set)
