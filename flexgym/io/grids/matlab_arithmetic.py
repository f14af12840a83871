"""Works out the plain arithmetic with which MATPOWER's cases convert their units.

An expression is parsed into a tree, of which only numbers, known names, indices, the basic
operations and a few functions have a meaning. Nothing in it is executed.
"""

import ast
import operator
import re
import warnings
from collections.abc import Callable

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.io.limits import CELLS

_LONGEST = 250  # characters
_FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_COMPARISONS = {ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt}
_COMPARISONS |= {ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
# MATLAB's spellings, and the Python operators of the same rank that stand in for them.
_SPELLINGS = {".*": "@", "./": "//", "^": "**", "~=": "!=", "~": " not "}


class UnclearError(Exception):
    """The code is more than plain arithmetic on known values."""


class Arithmetic:
    """Evaluates MATLAB expressions. All values are (row, column) arrays.

    Args:
        place: Names the file, if its arithmetic is over the limit.
        look_up: Gives the value of a name such as `pf` or `mpc.bus`, or None if it is unknown.
    """

    def __init__(self, place: object, look_up: Callable[[str], FloatArray | None]) -> None:
        self._place = place
        self._look_up = look_up
        self._work = 0  # cells computed so far

    def value(self, code: str) -> FloatArray:
        """The value of an expression. Raises `UnclearError` unless it is plain arithmetic."""
        with np.errstate(all="ignore"):
            return self._evaluate(_parse(code))

    def assign(self, target: str, value: FloatArray) -> None:
        """Changes a part of a known matrix, such as `mpc.bus(:, PD)`."""
        node = _parse(target)
        if not isinstance(node, ast.Call):
            raise UnclearError
        matrix = self._evaluate(node.func)
        rows, columns = self._indices(node, matrix)
        if value.size != 1 and value.shape != (len(rows), len(columns)):
            raise UnclearError
        matrix[np.ix_(rows, columns)] = value

    def _evaluate(self, node: ast.expr) -> FloatArray:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return np.array([[float(number)]])
            case ast.Name() | ast.Attribute():
                known = self._look_up(ast.unparse(node))
                if known is None:
                    raise UnclearError
                return known
            case ast.List(elts=[_, *_] as items):
                return np.array([[self._scalar(item) for item in items]])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                factor = -1 if isinstance(sign, ast.USub) else 1
                return self._counted(self._evaluate(node.operand)) * factor
            case ast.UnaryOp(op=ast.Not(), operand=ast.Name() | ast.Constant()):
                return np.array([[float(not self._scalar(node.operand))]])
            case ast.Compare(ops=[test], comparators=[right]) if type(test) in _COMPARISONS:
                holds = _COMPARISONS[type(test)](self._scalar(node.left), self._scalar(right))
                return np.array([[float(holds)]])
            case ast.BinOp():
                return self._counted(self._combine(node))
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._counted(self._evaluate(argument)))
            case ast.Call():
                matrix = self._evaluate(node.func)
                return matrix[np.ix_(*self._indices(node, matrix))]
        raise UnclearError

    def _combine(self, node: ast.BinOp) -> FloatArray:
        left, right = self._evaluate(node.left), self._evaluate(node.right)
        if 1 not in (left.size, right.size) and left.shape != right.shape:
            raise UnclearError
        match node.op:
            case ast.Add():
                return left + right
            case ast.Sub():
                return left - right
            case ast.MatMult():
                return left * right
            case ast.FloorDiv():
                return left / right
            # Between matrices, these three would be linear algebra.
            case ast.Mult() if 1 in (left.size, right.size):
                return left * right
            case ast.Div() if right.size == 1:
                return left / right
            case ast.Pow() if left.size == right.size == 1:
                return left**right
        raise UnclearError

    def _scalar(self, node: ast.expr) -> float:
        value = self._evaluate(node)
        if value.size != 1:
            raise UnclearError
        return value.item()

    def _indices(self, node: ast.Call, matrix: FloatArray) -> tuple[IntArray, IntArray]:
        """The rows and the columns, counted from 0, that an index such as `(:, PD)` selects."""
        if len(node.args) != 2 or node.keywords:
            raise UnclearError
        found = []
        for argument, size in zip(node.args, matrix.shape, strict=True):
            is_all = isinstance(argument, ast.Constant) and argument.value is Ellipsis
            numbers = np.arange(1, size + 1) if is_all else self._evaluate(argument).ravel()
            if not ((numbers >= 1) & (numbers <= size) & (numbers == numbers.round())).all():
                raise UnclearError
            found.append(numbers.astype(np.intp) - 1)
        self._count(len(found[0]) * len(found[1]))
        return found[0], found[1]

    def _counted(self, values: FloatArray) -> FloatArray:
        self._count(values.size)
        return values

    def _count(self, cells: int) -> None:
        self._work += cells
        CELLS.check(f"{self._place}, in its arithmetic", self._work)


def _parse(code: str) -> ast.expr:
    """The tree of a MATLAB expression, which is first respelt as Python."""
    # Python would group a^b^c from the right, and MATLAB does so from the left.
    is_plain = re.fullmatch(r"[\w\s.,:()\[\]+\-*/^~=<>]*", code, re.ASCII) and "**" not in code
    if len(code) > _LONGEST or not is_plain or re.search(r"\^[^*/,]*\^|//", code):
        raise UnclearError
    for spelling, stand_in in _SPELLINGS.items():
        code = code.replace(spelling, stand_in)
    code = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", code)
    code = re.sub(
        r"\[([^\]]*)\]", lambda row: f"[{','.join(row[1].replace(',', ' ').split())}]", code
    )
    try:
        with warnings.catch_warnings(action="error"):
            return ast.parse(code.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise UnclearError from None
