"""What a compilation assumed about Python objects, as a function that checks it again.

A compiler reaches each object by some path from the integrand or its arguments, such as
``f.__globals__["width"]``. A `Trail` writes down those paths, the conditions on what they lead to
and the values wanted at run time, and turns them into straight-line Python: the whole warm path.
"""

from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any, NamedTuple

Check = Callable[[Any, tuple[Any, ...]], Any]


def first_valid(versions: Iterable[Any], f: Any, args: tuple[Any, ...]) -> tuple[Any, Any] | None:
    """The first of these whose `check` passes for the function as it is now, and its outcome."""
    for version in versions:
        if (checked := version.check(f, args)) is not None:
            return version, checked
    return None


class Trail:
    """A check under construction."""

    def __init__(self, f: Any, args: tuple[Any, ...] = ()) -> None:
        self._lines: dict[str, None] = {}
        self._seen: dict[str, Seen] = {}
        self._constants: dict[str, Any] = {}
        self._constant_names: dict[int, str] = {}
        self.f = Seen(f, "f", self)
        self.args = Seen(args, "args", self)

    def constant(self, value: Any) -> str:
        """The name under which the check knows this object."""
        name = self._constant_names.setdefault(id(value), f"c{len(self._constants)}")
        self._constants[name] = value
        return name

    def follow(self, expression: str, value: Any) -> "Seen":
        if expression not in self._seen:
            seen = self._seen[expression] = Seen(value, f"v{len(self._seen)}", self)
            self._lines[f"{seen.name} = {expression}"] = None
        return self._seen[expression]

    def objects(self) -> list[Any]:
        """Everything that has been reached from the function and its arguments."""
        return [seen.value for seen in self._seen.values()]

    def require(self, condition: str) -> None:
        self._lines[f"if not ({condition}): return None"] = None

    def finish(self, result: str = "True") -> Check:
        """A function of (f, args): the expression `result` if all still holds, or else None."""
        body = "".join(f"  {line}\n" for line in (*self._lines, f"return {result}"))
        gone = "(AttributeError, LookupError, TypeError, ValueError)"
        namespace = dict(self._constants)
        exec(f"def check(f, args):\n try:\n{body} except {gone}:\n  return None", namespace)
        return namespace["check"]


class _Blank(Trail):
    def follow(self, expression: str, value: Any) -> "Seen":
        return Seen(value, "", self)

    def constant(self, value: Any) -> str:
        return ""

    def require(self, condition: str) -> None:
        pass


class Seen(NamedTuple):
    """An object, and the variable that holds its counterpart in the check."""

    value: Any
    name: str
    trail: Trail

    def attribute(self, name: str) -> "Seen":
        return self.trail.follow(f"{self.name}.{name}", getattr(self.value, name))

    def item(self, key: int | str) -> "Seen":
        return self.trail.follow(f"{self.name}[{key!r}]", self.value[key])

    def items(self) -> list["Seen"]:
        self.pin_result(len)
        return [self.item(i) for i in range(len(self.value))]

    def keywords(self) -> dict[str, "Seen"]:
        self.pin_result(tuple)
        return {key: self.item(key) for key in self.value}

    def through(self, function: Callable[[Any], Any]) -> "Seen":
        expression = f"{self.trail.constant(function)}({self.name})"
        return self.trail.follow(expression, function(self.value))

    def pin(self) -> Any:
        """Require this very object."""
        self.trail.require(f"{self.name} is {self.trail.constant(self.value)}")
        return self.value

    def pin_type(self) -> type:
        self.trail.require(f"type({self.name}) is {self.trail.constant(type(self.value))}")
        return type(self.value)

    def pin_equal(self) -> Any:
        constant = self.trail.constant(self.value)
        self.trail.require(f"{self.name} is {constant} or {self.name} == {constant}")
        return self.value

    def pin_result(self, function: Callable[[Any], Any]) -> Any:
        return self.through(function).pin_equal()

    def variable(self, name: str) -> "Seen":
        """The closure variable, global or builtin that this function means by `name`."""
        function: FunctionType = self.value
        if name in function.__code__.co_freevars:
            index = function.__code__.co_freevars.index(name)
            return self.attribute("__closure__").item(index).attribute("cell_contents")
        namespace = self.attribute("__globals__")
        if name in namespace.value:
            return namespace.item(name)
        self.trail.require(f"{name!r} not in {namespace.name}")
        return self.attribute("__builtins__").item(name)


_BLANK = _Blank(None)


def untracked(value: Any) -> Seen:
    """An object for a walk of which nothing is to be checked later."""
    return Seen(value, "", _BLANK)
