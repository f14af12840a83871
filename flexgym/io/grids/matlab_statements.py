"""Cuts the text of a MATLAB file into its statements."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from flexgym.errors import InputError
from flexgym.io.limits import CODE, QUOTED_TEXTS, STATEMENTS

_TEXT = r"""'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_BEFORE_COMMENT = re.compile(rf"""(?:[^%#'"]++|(?<![\w)\].])(?:{_TEXT})|['"])*+""")
_START = re.compile(r"[^\s;,]")
_TABLE = rf"""\[[^\]=]*+\]|\{{(?:[^}}'"=]++|{_TEXT})*+\}}"""
_LITERAL = re.compile(rf"([\w.]++)[ \t]*=(?:\s|\.\.\..*)*+({_TABLE})[ \t]*(?=[;,\n]|\Z)")
_UNCLOSED = re.compile(r"([\w.]++)[ \t]*=\s*+\[[^\]=\[]*+(?!\]|\[)")
_PIECE = re.compile(rf"""\.\.\..*\n?|(?<![\w)\].])(?:{_TEXT})|[^\n;,()\[\]{{}}.'"]++|.|\n""")


class Literal(NamedTuple):
    """A table with its brackets, which is parsed only if it is asked for."""

    line: int
    text: str

    def texts(self) -> Iterator[str]:
        return (" ".join(text[0][1:-1].split()) for text in re.finditer(_TEXT, self.text))


class Statement(NamedTuple):
    """One statement, and the line on which it starts."""

    line: int
    code: str  # on one line
    literal: Literal | None = None  # the table that it assigns, to the name in `code`


def without_comments(text: str, path: Path) -> str:
    """The text without comments. It keeps its lines, so that errors can name them."""
    QUOTED_TEXTS.check(path, (text.count("'") + text.count('"')) // 2)
    lines = []
    depth = 0  # of block comments
    for line in text.split("\n"):
        bare = line.strip()
        if bare == "%{":
            depth += 1
        if depth or bare.startswith("%"):
            lines.append("")
        elif ("'" in bare or '"' in bare) and (code := _BEFORE_COMMENT.match(bare)):
            lines.append(code[0])
        else:
            lines.append(bare.partition("%")[0].partition("#")[0])
        if depth and bare == "%}":
            depth -= 1
    return "\n".join(lines)


def statements_in(code: str, path: Path) -> Iterator[Statement]:
    """Each statement of code whose comments have been removed."""
    position = statements = characters = 0
    line = 1
    while first := _START.search(code, position):
        start = first.start()
        statements += 1
        STATEMENTS.check(path, statements)
        line += code.count("\n", position, start)
        if literal := _LITERAL.match(code, start):
            position = literal.end()
            table = Literal(line + code.count("\n", start, literal.start(2)), literal[2])
            yield Statement(line, literal[1], table)
        elif opened := _UNCLOSED.match(code, start):
            cause = f'{opened[1]} has no closing "]". The file may be cut short'
            raise InputError(f"{path}, line {line}: {cause}.")
        else:
            pieces = []
            place = f"{path}, line {line}"
            for piece in _pieces(code, start):
                characters += piece.end() - piece.start()
                CODE.check(place, characters)
                pieces.append(" " if piece[0].startswith("...") else piece[0].replace("\n", ";"))
                position = piece.end()
            yield Statement(line, "".join(pieces).strip())
        line += code.count("\n", start, position)


def _pieces(code: str, start: int) -> Iterator[re.Match[str]]:
    """The pieces of code up to the first line end, comma or semicolon outside of brackets."""
    depth = 0
    for piece in _PIECE.finditer(code, start):
        if depth <= 0 and piece[0] in ("\n", ";", ","):
            return
        if piece[0] in ("(", "[", "{"):
            depth += 1
        elif piece[0] in (")", "]", "}"):
            depth -= 1
        yield piece
