"""The shell's integer expressions, as far as Python's parser reads them alike."""

import ast
import operator
import re
import warnings
from collections.abc import Callable

_ASSIGNMENT = re.compile(r"\s*([a-z_]\w*)\s*([-+*/%|&^]|<<|>>)?=(?!=)(.*)", re.I | re.S | re.A)
_STEP = re.compile(r"\s*(?:([a-z_]\w*)\s*(\+\+|--)|(\+\+|--)\s*([a-z_]\w*))\s*", re.I | re.A)
_PLAIN = re.compile(r"(?!.*(?:\+\+|--|//|\*\*))[\w\s()+*/%<>=!&|^~-]{1,200}", re.S | re.A)
_NUMBER = re.compile(r"\s*(-?(?:0[xX][0-9a-fA-F]{1,15}|0|[1-9][0-9]{0,17}))\s*")


def _divide(a: int, b: int) -> int:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


_OPERATORS: dict[type, Callable[..., int]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: _divide},
    ast.Mod: lambda a, b: a - b * _divide(a, b),
    ast.LShift: lambda a, b: a << (b & 63),
    ast.RShift: lambda a, b: a >> (b & 63),
    **{ast.BitOr: operator.or_, ast.BitAnd: operator.and_, ast.BitXor: operator.xor},
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    **{ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne},
}


def number_in(text: str) -> int | None:
    """Read a whole number that cannot be taken for octal."""
    found = _NUMBER.fullmatch(text)
    return int(found[1], 0) if found else None


def _value(node: ast.expr, get: Callable[[str], str]) -> int:
    match node:
        case ast.Constant(int(number)) if not isinstance(number, bool):
            return number
        case ast.Name(name) if (known := number_in(get(name) or "0")) is not None:
            return known
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_value(operand, get))
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
            result = _OPERATORS[type(sign)](_value(left, get), _value(right, get))
            return (result + 2**63) % 2**64 - 2**63
    raise ValueError


def calculate(text: str, get: Callable[[str], str], put: Callable[[str, str], None]) -> int | None:
    """Give an expression's value, or None. A variable that it may set is then set to `?`."""
    if step := _STEP.fullmatch(text):
        result = calculate(f"{step[1] or step[4]} {(step[2] or step[3])[0]}= 1", get, put)
        return result if result is None or step[3] else result - int(f"{step[2][0]}1")
    name = ""
    if assignment := _ASSIGNMENT.fullmatch(text):
        name, sign, text = assignment.groups()
        text = f"{name} {sign} ({text})" if sign else text
    try:
        # Python binds & and | tighter than comparisons, and the shell does not.
        is_mixed = re.search(r"[&|^]", text) and re.search(r"=|(?<![<>])[<>](?![<>])", text)
        if is_mixed or not _PLAIN.fullmatch(text):
            raise ValueError
        with warnings.catch_warnings(action="ignore"):
            result = _value(ast.parse(text.strip(), mode="eval").body, get)
    except (SyntaxError, ValueError, KeyError, ZeroDivisionError):
        result = None
        if re.search(r"\+\+|--|(?<![=!<>])=(?!=)|<<=|>>=", text):
            for each in re.findall(r"[A-Za-z_]\w*", text):
                put(each, "?")
    if name:
        put(name, "?" if result is None else str(result))
    return result
