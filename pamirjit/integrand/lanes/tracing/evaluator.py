"""What a function's statements mean on lanes."""

import operator
from dataclasses import replace
from typing import Any

from numba.core import ir

from pamirjit.integrand.kernel import RETURNED_NONE
from pamirjit.integrand.lanes import library
from pamirjit.integrand.lanes.array import indexing, sequences
from pamirjit.integrand.lanes.array.arrays import Array, Items
from pamirjit.integrand.lanes.array.scalar_arrays import require_memory
from pamirjit.integrand.lanes.array.sequences import Step, Stream
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric.numbers import compare, pinned
from pamirjit.integrand.lanes.tracing.calls import Calls, is_formula, stored
from pamirjit.integrand.lanes.tracing.captures import Captures
from pamirjit.integrand.lanes.tracing.flow import RESULT, Cursor, Exits, Flow, Upcoming, Values
from pamirjit.integrand.lanes.tracing.functions import Function, local_function
from pamirjit.integrand.lanes.tracing.graph import UNRESOLVED, graph_of
from pamirjit.integrand.lanes.tracing.lists import LocalList
from pamirjit.integrand.lanes.tracing.origins import Outer

_MAX_DEPTH = 24


class Frame(Flow, Calls):
    """One call of a function, which is inlined."""

    function: Function
    arguments: list[Any]
    step: Any

    def __init__(self, code: Code, captures: Captures, caller: "Frame | None" = None) -> None:
        self.code, self.captures, self.values = code, captures, {}
        self.depth: int = caller.depth + 1 if caller else 0
        self.closures = []

    def _apart(self) -> "Frame":
        frame = Frame(self.code, self.captures)
        frame.depth = max(self.depth, 1)
        return frame

    def _rolled(self, header: int, values: Values) -> Exits:
        # A write late in one turn comes before the reads of the next.
        self.captures.origins.forget_arrays()
        return super()._rolled(header, values)

    def _inline(
        self,
        function: Function,
        args: list[Any],
        keywords: dict[str, Any],
        step: Step | None = None,
        start: Any = None,
    ) -> Any:
        if self.depth > _MAX_DEPTH:
            raise Unsupported("it is recursive")
        frame = Frame(self.code, self.captures, self)
        frame.function, frame.graph, frame.step = function, graph_of(function.code), step
        frame.builds_list = step is sequences.append or frame.graph.appends
        with self.code.setting(jitted=function.jitted or self.code.jitted):
            frame.arguments = function.bind(self.code, args, keywords)
            contents = {key: v for key, v in self.values.items() if not isinstance(key, str)}
            final = frame.run(contents | {RESULT: start} if step else contents)
            result = function.cast_result(self.code, final[RESULT])
        variables = {key: value for key, value in self.values.items() if isinstance(key, str)}
        self.values = variables | {key: v for key, v in final.items() if not isinstance(key, str)}
        return result

    def execute(self, block: ir.Block) -> Any:
        code, last = self.code, block.terminator
        code.statements += len(block.body)
        if code.statements > code.deadline:
            raise Unsupported("it is too long")
        if isinstance(last, ir.Raise):
            code.fail(None)  # The interpreter will run this block, message and all.
        for statement in block.body[:-1]:
            self._statement(statement)
        self._store_formulas()
        if isinstance(last, ir.Return) and self.step is None:
            self.values[RESULT] = result = self._read(last.value)
            if result is None and self.depth == 1:
                code.fail(TypeError(RETURNED_NONE))
        return self._read(last.cond) if isinstance(last, ir.Branch) else None

    def _statement(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign) and self._is_unset(statement.value):
            self.values.pop(statement.target.name, None)
        elif isinstance(statement, ir.Assign):
            self._assign(statement.target.name, self._evaluate(statement.value))
        elif isinstance(statement, ir.SetItem):
            target, key, value = map(
                self._read, (statement.target, statement.index, statement.value)
            )
            self._store_formulas()
            if isinstance(target, LocalList):
                items = list(self._contents(target))
                items[operator.index(pinned(key))] = stored(value)
                self._change_list(target, tuple(items))
            else:
                require_memory(target)
                self._prepare_write()
                indexing.set_item(self.code, target, key, self.plain(value))
        elif not isinstance(statement, ir.Del):
            raise Unsupported(f"it has the statement `{statement}`")

    def _is_unset(self, value: Any) -> bool:
        """From Python 3.12 a comprehension saves and restores its variable, set or not."""
        if isinstance(value, ir.Var):
            return value.name not in self.values
        return isinstance(value, ir.Expr) and value.op == "undef"

    def _assign(self, name: str, value: Any) -> None:
        if name not in self.graph.passing:
            if isinstance(value, Stream) or getattr(value, "single_use", False):
                raise Unsupported("it keeps an iterator for later")
            stored(value)
        for closure in self.closures:
            closure.forget(name)
        self.values[name] = value

    def _read(self, variable: ir.Var) -> Any:
        if variable.name not in self.values:
            raise Unsupported(f"the variable {variable.name} may be unset")
        value = self.values[variable.name]
        if variable.name in self.graph.passing and is_formula(value):
            del self.values[variable.name]
        return value

    def _evaluate(self, value: Any) -> Any:
        if isinstance(value, ir.Var):
            return self._read(value)
        if isinstance(value, ir.Arg):
            return self.arguments[value.index]
        if isinstance(value, ir.Const | ir.Global | ir.FreeVar):
            return self.function.lookup(value.name) if value.value is UNRESOLVED else value.value
        if isinstance(value, ir.Yield):
            total = self.step(self.code, self.values[RESULT], self.plain(self._read(value.value)))
            self.values[RESULT] = stored(total)
            return None
        handler = getattr(self, f"_on_{value.op}", None)
        if handler is None:
            raise Unsupported(f"it has the expression `{value}`")
        return handler(value)

    def _on_cast(self, expression: ir.Expr) -> Any:
        return self._read(expression.value)

    def _on_unary(self, expression: ir.Expr) -> Any:
        return self.call(expression.fn, [self._read(expression.value)], {})

    def _on_binop(self, expression: ir.Expr) -> Any:
        return self.call(
            expression.fn, [self._read(expression.lhs), self._read(expression.rhs)], {}
        )

    def _on_inplace_binop(self, expression: ir.Expr) -> Any:
        target, operand = self._read(expression.lhs), self._read(expression.rhs)
        if isinstance(target, list | LocalList | Items):
            raise Unsupported("it changes a list in place")
        require_memory(target)
        if not isinstance(target, Array):
            return self.call(expression.immutable_fn, [target, operand], {})
        self._prepare_write()
        return library.update(self.code, expression.immutable_fn, target, self.plain(operand))

    def _on_call(self, expression: ir.Expr) -> Any:
        callee, args = self._read(expression.func), list(map(self._read, expression.args))
        if expression.vararg is not None:
            args += sequences.written_out(self.code, self.plain(self._read(expression.vararg)))
        if expression.varkwarg is not None:
            raise Unsupported("it passes **keywords")
        return self.call(callee, args, {key: self._read(item) for key, item in expression.kws})

    def _on_getattr(self, expression: ir.Expr) -> Any:
        return self.attribute(self._read(expression.value), expression.attr)

    def _on_getitem(self, expression: ir.Expr) -> Any:
        return self._item(self._read(expression.value), self.plain(self._read(expression.index)))

    def _on_static_getitem(self, expression: ir.Expr) -> Any:
        return self._item(self._read(expression.value), expression.index)

    def _item(self, container: Any, key: Any) -> Any:
        if isinstance(container, Outer) and type(container.seen.value) is dict:
            if not isinstance(key := pinned(key), str | int):
                raise Unsupported("a dict has a key other than a string or an integer")
            return self.captures.load(container.seen.item(key), container.steady)
        if isinstance(container, LocalList):
            item = indexing.get_item(self.code, list(self._contents(container)), key)
            return self._local(item) if isinstance(key, slice) else item
        if isinstance(container, tuple | list):
            return indexing.get_item(self.code, container, key)
        return self._call_library(operator.getitem, [container, key], {})

    def _on_build_tuple(self, expression: ir.Expr) -> Any:
        return tuple(stored(self._read(item)) for item in expression.items)

    def _on_build_list(self, expression: ir.Expr) -> Any:
        return self._local(list(self._on_build_tuple(expression)))

    def _on_exhaust_iter(self, expression: ir.Expr) -> Any:
        value = self._read(expression.value)
        value = self._contents(value) if isinstance(value, LocalList) else value
        items = sequences.unpack(self.code, value, expression.count)
        origins = self.captures.origins
        return items if isinstance(value, tuple) else origins.note(items, origins.of(value))

    def _on_getiter(self, expression: ir.Expr) -> Any:
        value = self._read(expression.value)
        if isinstance(value, Cursor):
            return value
        self._note_iteration(value)
        value = self._contents(value) if isinstance(value, LocalList) else value
        items, origins = sequences.as_items(self.code, value), self.captures.origins

        def at(index: Any) -> Any:
            return origins.note(items.at(index), origins.of_call(operator.getitem, [value, index]))

        traced = items if isinstance(value, tuple | list) else replace(items, at=at)
        self.values[cursor := Cursor(traced)] = 0
        return cursor

    def _on_iternext(self, expression: ir.Expr) -> Any:
        cursor = self._read(expression.value)
        index = self._contents(cursor)
        self.values[cursor] = index + 1
        return Upcoming(cursor.items, index), compare(self.code, "<", index, cursor.items.length)

    def _on_pair_first(self, expression: ir.Expr) -> Any:
        return self._read(expression.value)[0]

    def _on_pair_second(self, expression: ir.Expr) -> Any:
        return self._read(expression.value)[1]

    def _on_make_function(self, expression: ir.Expr) -> Any:
        cells = () if expression.closure is None else self._read(expression.closure)
        given = expression.defaults
        defaults = self._read(given) if isinstance(given, ir.Var) else map(self._read, given or ())
        closure = local_function(self.function, expression.code, cells, tuple(defaults))
        self.closures.append(closure)
        return closure
