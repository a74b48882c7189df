"""Lists. Their contents travel with the variables, so each path has its own."""

from dataclasses import dataclass
from typing import Any

from pamirjit.integrand.lanes.emit.code import Unsupported
from pamirjit.integrand.lanes.tracing.flow import Values


@dataclass(eq=False)
class LocalList:
    """A list that the function made. Its contents are a tuple."""

    shared: bool = False  # Whether something holds its contents and would miss a change.


class Lists:
    """The part of a function's frame that handles them."""

    values: Values

    def plain(self, value: Any, nested: bool = False) -> Any:
        """The value as the library takes it, with a list's present contents in place of it."""
        if isinstance(value, LocalList):
            value.shared |= nested
            return [self.plain(item, nested=True) for item in self._contents(value)]
        if type(value) is tuple:
            return tuple(self.plain(item, nested=True) for item in value)
        return value

    def _local(self, value: Any) -> Any:
        if type(value) is not list:
            return value
        self.values[handle := LocalList()] = tuple(value)
        return handle

    def _contents(self, handle: Any) -> Any:
        if handle not in self.values:
            raise Unsupported("the length of a list depends on the path taken")
        return self.values[handle]

    def _change_list(self, handle: LocalList, items: tuple[Any, ...]) -> None:
        if handle.shared:
            raise Unsupported("it changes a list that is in use elsewhere")
        self.values[handle] = items

    def _note_iteration(self, *iterables: Any) -> None:
        for iterable in iterables:
            if isinstance(iterable, LocalList):
                iterable.shared = True
