"""Runs the Structured Text that blark has parsed: as much of the language as deploy/plc uses, and no more."""

import math
import operator
from functools import cache

import blark

from tests.needs import ROOT

_ZERO = {"BOOL": False, "UINT": 0, "REAL": 0.0, "TIME": 0}
_FUNCTIONS = {"ABS": abs, "LIMIT": lambda low, it, high: min(max(it, low), high), "SEL": lambda g, a, b: b if g else a}
_OPERATORS = {
    "AND": operator.and_,
    "OR": operator.or_,
    "*": operator.mul,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    "<>": operator.ne,
    "=": operator.eq,
}


@cache
def _units():
    source = "\n".join(path.read_text() for path in sorted((ROOT / "deploy/plc").glob("*.st")))
    parsed = blark.parse_source_code(source)
    assert parsed.exception is None
    names = ((it.scan_values(lambda it: getattr(it, "type", "") == "IDENTIFIER"), it) for it in parsed.tree.children)
    return {str(next(name)): unit for name, unit in names}


def _name(node):
    return str(node.children[0])


def _declared(tree):
    for declaration in tree.find_data("var1_init_decl"):
        (kind,) = declaration.find_data("simple_specification")
        yield from ((_name(it), _name(kind)) for it in declaration.find_data("variable_name"))


class _OffDelay(dict):
    """The standard's TOF."""

    inputs, shared, _ends = frozenset(("IN", "PT")), (), -math.inf

    def scan(self, now, **inputs):
        if inputs["IN"] or self._ends == math.inf:
            self._ends = math.inf if inputs["IN"] else now + inputs["PT"]
        self["Q"] = now < self._ends


class Block(dict):
    """A program or a function block just after power-up, with its variables as items."""

    def __init__(self, name):
        unit = _units()[name]
        for variable, kind in _declared(unit):
            self[variable] = _ZERO[kind] if kind in _ZERO else _OffDelay(Q=False) if kind == "TOF" else Block(kind)
        self.shared = {name for it in unit.find_data("input_output_declarations") for name, _ in _declared(it)}
        self.inputs = self.shared | {name for it in unit.find_data("input_declarations") for name, _ in _declared(it)}
        self._body = next(it for it in unit.children if getattr(it, "data", "") == "statement_list")

    def scan(self, now, **values):
        for name, value in values.items():
            self._set(name, value)
        self._now = now
        self._run(self._body)
        return self

    def _set(self, name, value):
        assert type(value) is type(self[name]), f"{name} cannot hold {value!r}"
        self[name] = value

    def _run(self, statements):
        for statement in statements.children:
            match statement.data, statement.children:
                case "assignment_statement", [target, _, value]:
                    self._set(_name(target), self._value(value))
                case "if_statement", [test, then, *others]:
                    for *tests, body in ([test, then], *(it.children for it in others if it)):
                        if all(map(self._value, tests)):
                            self._run(body)
                            break
                case "function_call_statement", [call]:
                    self._call(*call.children)
                case other:
                    raise NotImplementedError(other)

    def _call(self, instance, *arguments):
        block, given = self[_name(instance)], {_name(it.children[0]): it.children[1] for it in arguments}
        assert given.keys() == block.inputs
        block.scan(self._now, **{name: self._value(it) for name, it in given.items()})
        for name in block.shared:
            self._set(_name(next(given[name].find_data("variable_name"))), block[name])

    def _value(self, node):
        match node.data, [it for it in node.children if it is not None]:
            case "variable_name", [name]:
                return self[name]
            case "multi_element_variable", [block, field]:
                return self._value(block)[_name(field.children[1])]
            case "true" | "false", _:
                return node.data == "true"
            case "real_literal", [digits]:
                return float(digits)
            case "integer_literal", [number]:
                return self._value(number)
            case "seconds" | "integer" | "signed_integer", [digits]:
                return int(digits)
            case "function_call", [name, *arguments]:
                return _FUNCTIONS[_name(name)](*map(self._value, arguments))
            case "unary_expression", ["NOT", operand]:
                return not self._value(operand)
            case _, [first, *rest]:
                value = self._value(first)
                for sign, operand in zip(rest[::2], rest[1::2], strict=True):
                    value = _OPERATORS[sign](value, self._value(operand))
                return value
