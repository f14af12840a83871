"""The values that a MATLAB file assigns to the fields of a struct. Nothing is run.

No statement is passed over in silence:

- Arithmetic on numbers and on parts of the tables is worked out, with a note. An example is
  `mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3`, by which distribution cases convert kW.
  MATPOWER's column names, `sqrt`, `abs` and the trigonometric functions are known.
- Of an `if` on a known number, the branch that holds is followed.
- Anything else that could change the tables is refused, such as a function call, a loop or a
  script.
- Code that cannot change them gets a note.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from textwrap import shorten

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.io.grids.matlab_arithmetic import Arithmetic, UnclearError
from flexgym.io.grids.matlab_statements import Literal, Statement, statements_in, without_comments
from flexgym.io.limits import (
    CELLS,
    COLUMNS,
    COMPONENTS,
    MATPOWER_SIZE,
    MEGABYTE,
    ROWS,
    Limit,
)
from flexgym.io.phrases import listed
from flexgym.io.text import decode, read_bytes

_RESULT = re.compile(r"^[ \t]*function[ \t]+(?:\[[ \t]*)?(\w+)[ \t\]]*=", re.MULTILINE)
_ASSIGNMENT = re.compile(r"([^=]*[^=~<>\s])\s*=(?!=)(.*)", re.DOTALL)
_BLOCKS = "if", "for", "parfor", "while", "switch", "try"
_ENDS = "end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"
_PRINTING = "disp", "display", "fprintf", "warning", "clc", "format"

# What MATPOWER's idx_ functions return, in their order. Each name counts on from the last.
_COLUMN_NAMES = {
    "idx_bus": """PQ=1 PV REF NONE BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX
        VMIN LAM_P LAM_Q MU_VMAX MU_VMIN""",
    "idx_brch": """F_BUS=1 T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF
        PT QT MU_SF MU_ST ANGMIN=12 ANGMAX MU_ANGMIN=20 MU_ANGMAX""",
    "idx_gen": """GEN_BUS=1 PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN
        MU_QMAX MU_QMIN PC1=11 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q
        APF""",
    "idx_cost": "PW_LINEAR=1 POLYNOMIAL MODEL=1 STARTUP SHUTDOWN NCOST COST",
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "true": 1.0, "false": 0.0}


@dataclass(frozen=True, slots=True)
class Matrix:
    """A numeric table of the file, whose errors name the line of the row at fault."""

    path: Path
    values: FloatArray  # (row, column); NaN beyond the end of a short row
    lines: IntArray  # (row,), where each row starts in the file

    def refuse(self, rows: BoolArray, cause: str) -> None:
        """Raise at the first marked row. `{row}` is its number, and `{0}` its first value."""
        if rows.any():
            row = int(rows.argmax())
            cause = cause.format(*(f"{value:.15g}" for value in self.values[row]), row=row + 1)
            raise self.error(row, cause)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")


@dataclass(slots=True)
class _Block:
    """An `if`, a loop or the like, around the statement at hand."""

    runs: bool | None  # None if that cannot be told
    has_run: bool | None  # whether an earlier branch did


class Struct:
    """The struct that a file's function returns.

    Args:
        path: The file.
        limits: The fields that will be read, with the most rows of each.
    """

    def __init__(self, path: Path, limits: dict[str, Limit]) -> None:
        self.path = path
        self.notes: list[str] = []
        # Only comments and unread names go beyond ASCII, so any code page will do.
        content = read_bytes(path, MATPOWER_SIZE.most * MEGABYTE)
        text = decode(content, path, fallback="Windows-1252")
        ROWS.check(path, text.count("\n"))
        code = without_comments(text, path)
        result = _RESULT.search(code)
        self._name = result[1] if result else "mpc"
        self._limits = {f"{self._name}.{field}": most for field, most in limits.items()}
        # By name, as in `pf` or `mpc.bus`. None marks a value that cannot be told.
        self._values: dict[str, Matrix | Literal | None] = {}
        self._arithmetic = Arithmetic(path, self._look_up)
        self._changed: dict[str, None] = {}
        self._passed_over: list[str] = []
        self._follow(statements_in(code, path))
        if self._changed:
            self.notes.append(
                f"The file's own arithmetic is applied to {listed(list(self._changed))}."
            )
        if self._passed_over:
            lines = listed(list(dict.fromkeys(self._passed_over)), 4)
            self.notes.append(f"This code leaves the case as it is, and is not run: {lines}.")

    @property
    def fields(self) -> list[str]:
        """The names of the struct's fields that have been assigned."""
        paths = [name.split(".") for name in self._values]
        own = [path[1] for path in paths if path[0] == self._name and len(path) > 1]
        return list(dict.fromkeys(own))

    def require(self, *fields: str) -> None:
        """Refuses a struct that lacks any of these fields."""
        for name in (f"{self._name}.{field}" for field in fields):
            if self._values.get(name) is None:
                cause = f"lacks {name}, which a MATPOWER case (version 2) needs"
                raise InputError(f"{self.path}: {cause}.")

    def matrix(self, field: str) -> Matrix:
        """A field that holds a matrix or a single number."""
        self.require(field)
        matrix = self._matrix(f"{self._name}.{field}")
        assert matrix is not None
        return matrix

    def texts(self, field: str) -> list[str] | None:
        """The texts in a field that is a cell array, and else None."""
        value = self._values.get(f"{self._name}.{field}")
        if not isinstance(value, Literal) or not value.text.startswith("{"):
            return None
        return list(islice(value.texts(), COMPONENTS.most + 1))

    def _follow(self, statements: Iterator[Statement]) -> None:
        """Goes through the statements, and applies those in the branches that run."""
        blocks: list[_Block] = []
        for statement in statements:
            word, rest = re.split(r"(?!\w)", statement.code, maxsplit=1)
            runs = blocks[-1].runs if blocks else True
            if word == "function" and self.fields:
                self._passed_over.append(f"line {statement.line}, a further function")
                return
            if word in _BLOCKS:
                holds = self._condition(rest) if word == "if" else None
                blocks.append(_Block(_both(runs, holds), holds))
                counters = re.findall(r"\b(\w++)\s*+=(?!=)", rest)  # of a loop
                self._values |= dict.fromkeys(counters)
            elif word in ("elseif", "else") and blocks:
                holds = True if word == "else" else self._condition(rest)
                blocks[-1] = _next_branch(blocks, holds)
                if word == "else" and rest.strip():
                    raise self._refusal(statement)
            elif word in _ENDS:
                del blocks[-1:]
            elif word == "return" and runs:
                return
            elif runs is False:
                self._passed_over.append(f"line {statement.line}")
            elif word not in ("function", "case", "otherwise", "catch"):
                self._apply(statement, is_sure=runs is True)

    def _condition(self, code: str) -> bool | None:
        """Whether a condition holds, or None if that cannot be told."""
        try:
            value = self._arithmetic.value(code)
        except UnclearError:
            return None
        return bool(value.size and value.all())

    def _apply(self, statement: Statement, is_sure: bool) -> None:
        """Applies one statement. `is_sure` says whether it is known to run."""
        code = statement.code
        assignment = _ASSIGNMENT.fullmatch(code)
        if assignment and assignment[1].count("(") != assignment[1].count(")"):
            assignment = None  # The equals sign stands in an argument.
        if statement.literal or assignment:
            target, source = assignment.groups() if assignment else (code, "")
            try:
                if not is_sure:
                    raise UnclearError
                self._assign(statement, target, source.strip())
            except UnclearError:
                self._forget(statement, target)
        elif code == "define_constants" and is_sure:
            for function in _COLUMN_NAMES:
                self._name_columns(statement.line, function, None)
        elif re.split(r"\W", code)[0] in _PRINTING or not self.fields:
            self._passed_over.append(f"line {statement.line}")
        else:
            raise self._refusal(statement)  # A script can change any variable.

    def _assign(self, statement: Statement, target: str, source: str) -> None:
        line = statement.line
        if target == self._name:
            if self.fields or source not in ("struct", "struct()", "") or statement.literal:
                raise UnclearError
        elif statement.literal:
            self._values[target] = statement.literal
        elif source.removesuffix("()") in _COLUMN_NAMES and target.startswith("["):
            self._name_columns(line, source.removesuffix("()"), re.findall(r"[\w~]+", target))
        elif re.fullmatch(r"[\w.]+", target):
            values = self._arithmetic.value(source).copy()
            self._values[target] = Matrix(self.path, values, np.full(len(values), line))
        else:
            self._arithmetic.assign(target, self._arithmetic.value(source))
            self._changed[target.partition("(")[0].strip()] = None

    def _forget(self, statement: Statement, target: str) -> None:
        """Marks what an unclear statement assigns as unknown, unless the case needs it."""
        names = re.findall(r"[\w.]+", target)
        for name in names if target.startswith("[") else names[:1]:
            field = ".".join(name.rstrip(".").split(".")[:2])
            if field in self._limits or (field == self._name and self.fields):
                raise self._refusal(statement, field)
            self._values[name] = None
            if not name.startswith(f"{self._name}."):  # Unread fields get a note of their own.
                self._passed_over.append(f"line {statement.line}")

    def _refusal(self, statement: Statement, name: str | None = None) -> InputError:
        place = f"{self.path}, line {statement.line}"
        name = name or self._name
        code = shorten(statement.code, 70, placeholder=" …")
        way = "under a condition or in a loop" if statement.literal else f"by `{code}`"
        return InputError(
            f"{place}: {name} is computed {way}, and FlexGym "
            "runs no MATLAB code. Write the case out with `savecase`."
        )

    def _name_columns(self, line: int, function: str, names: list[str] | None) -> None:
        """Defines the constants of an `idx_` function, under these names or else their own."""
        entries = _COLUMN_NAMES[function].split()
        number = 0
        for entry, given in zip(entries, names or entries, strict=False):
            _, _, stated_number = entry.partition("=")
            number = int(stated_number) if stated_number else number + 1
            name, _, _ = given.partition("=")
            self._values[name] = Matrix(self.path, np.array([[float(number)]]), np.array([line]))

    def _look_up(self, name: str) -> FloatArray | None:
        if name in _CONSTANTS and name not in self._values:
            return np.array([[_CONSTANTS[name]]])
        matrix = self._matrix(name)
        return None if matrix is None else matrix.values

    def _matrix(self, name: str) -> Matrix | None:
        value = self._values.get(name)
        if isinstance(value, Literal):
            value = self._values[name] = self._parse(name, value)
        return value

    def _parse(self, name: str, literal: Literal) -> Matrix:
        place = f"{self.path}, line {literal.line}"
        body = literal.text[1:-1]
        most = self._limits.get(name, COMPONENTS)
        most.check(place, _count_rows(body, most.most))
        rows, lines = self._rows(body, literal.line, name)
        width = max(map(len, rows), default=0)
        for row, line in zip(rows, lines, strict=True):
            if not name.endswith("cost") and len(row) != len(rows[0]):
                cause = f"{len(row)} values, but its first row has {len(rows[0])}"
                raise InputError(f"{self.path}, line {line}: this row of {name} has {cause}.")
        CELLS.check(place, width * len(rows))
        values = np.array([row + [np.nan] * (width - len(row)) for row in rows])
        return Matrix(self.path, values.reshape(len(rows), width), np.array(lines, dtype=np.intp))

    def _rows(self, body: str, first_line: int, name: str) -> tuple[list[list[float]], list[int]]:
        """The numbers in each row of a table, and the line of each row."""
        rows, lines = [], []
        pending = ""  # the start of a row that `...` continues
        for number, line in enumerate(body.replace(",", " ").split("\n"), first_line):
            code, continued, _ = line.partition("...")
            row_end = "" if continued else ";"
            *complete, pending = f"{pending} {code}{row_end}".split(";")
            for row in filter(None, (part.split(None, COLUMNS.most) for part in complete)):
                if len(row) > COLUMNS.most:
                    COLUMNS.check(f"{self.path}, line {number}", len(row))
                try:
                    rows.append(list(map(float, row)))
                except ValueError as error:
                    word = str(error).partition(": ")[2]
                    cause = f"{name} holds {word}, which is not a number"
                    raise InputError(f"{self.path}, line {number}: {cause}.") from None
                lines.append(number)
        return rows, lines


def _next_branch(blocks: list[_Block], holds: bool | None) -> _Block:
    """The innermost block at its `else` or `elseif`, whose own condition `holds`."""
    outer_runs = blocks[-2].runs if len(blocks) > 1 else True
    earlier = blocks[-1].has_run
    is_first = None if earlier is None else not earlier
    runs = _both(outer_runs, _both(is_first, holds))
    if earlier or holds:
        return _Block(runs, has_run=True)
    if earlier is None or holds is None:
        return _Block(runs, has_run=None)
    return _Block(runs, has_run=False)


def _both(first: bool | None, second: bool | None) -> bool | None:
    """Logical and, where None is unknown."""
    return False if False in (first, second) else first and second


def _count_rows(body: str, most: int) -> int:
    """The number of rows in a table. Counting stops past `most`."""
    joined = re.sub(r"\.\.\..*\n", " ", body)
    return sum(1 for _ in islice(re.finditer(r"[^\s;][^\n;]*", joined), most + 1))
