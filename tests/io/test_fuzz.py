"""Damaged files end in a result or an `InputError`. FUZZ_ROUNDS and FUZZ_SEED make a longer run."""

import gzip
import io
import json
import os
import random
import re
import shutil
import zipfile
from contextlib import suppress
from functools import cache

import pytest
from sample_files import READERS, SAMPLES, as_frame, as_workbook, zipped

from flexgym.errors import InputError
from flexgym_train.inspection import describe

ROUNDS, SEED = int(os.environ.get("FUZZ_ROUNDS", 10)), os.environ.get("FUZZ_SEED", "0")
WORDS = """0 -1 1 2 24 25 0.5 1.234 1,234 1e308 1e-320 1e14 -1e14 1e999 99999999999999999999 nan inf
    -inf n/a - null true [] {} [[1]] {a:1} * &a *a <<: ... % " ' , ; | : # = ] [ ( ) {0} {x} ² ٣ ５
    5kW 5€/kWh MWh [kW] (UTC) (CET) +25:00 -19:00 Z 2A:00 24:00 0001-01-01 9999-12-31 1900-01-01
    2200-12-31 2023-03-26 2023-10-29 02:00 01/02/03 45000 1673568000 POS_00_04 NEG_000 time hour
    year index timestep name bus Total real-time intraday ~x ../ .inf"""
TOKENS = [
    *WORDS.split(),
    "",
    " ",
    "\t",
    "\n",
    "\0",
    "\ufeff",
    "\u2028",
    "x" * 300,
    "9" * 5000,
    '"\\0"',
    '"\\ud800"',
]
NAMES = [path.name for path in sorted(SAMPLES.iterdir())]
STORED = [f"{kind}.{form}" for kind in ("series", "orders") for form in ("xlsx", "parquet", "gz")]


def mutated(content, chance):
    for _ in range(chance.choice([1, 1, 1, 2, 3])):
        token, way = chance.choice(TOKENS).encode(), chance.randrange(12)
        at, lines = chance.randrange(len(content) + 1), content.split(b"\n")
        line, other = chance.randrange(len(lines)), chance.randrange(len(lines))
        words = re.findall(chance.choice([rb"[\w.-]+", rb"\w+", rb"[^,;\t\n]+"]), content)
        word = chance.choice(words or [b""])
        if way < 4:
            content = content[:at] + content[at:].replace(word, token, 1)
        elif way < 6:
            content = content.replace(word or b"\n", chance.choice([token, *words[:1]]))
        elif way == 6:
            content = content[:at] + token + content[at + chance.randrange(4) :]
        elif way == 7:
            content = content[:at] + chance.randbytes(1) + content[at + 1 :]
        elif way == 8:
            content = chance.choice([content[:at], content[at:]])
        elif way == 9:
            content = b"\n".join(lines[:line] + lines[other:])
        elif way == 10:
            lines[line], lines[other] = lines[other], lines[line]
            content = b"\n".join(lines)
        else:
            content = b"\n".join(lines[:line] + lines[line + 1 :])
    return content


@cache
def stored(text, form):
    return as_workbook(text) if form == "xlsx" else as_frame(text).to_parquet()


def stored_and_mutated(name, chance):
    kind, form = name.split(".")
    text = (SAMPLES / f"{kind}.csv").read_text(encoding="utf-8")
    if form == "gz":
        packed = chance.choice([gzip.compress(text.encode(), mtime=0), zipped({"a.csv": text})])
        return mutated(packed, chance)
    if form == "parquet":
        content = bytearray(stored(text, form))
        content[chance.randrange(len(content))] = chance.randrange(256)
        return bytes(content)
    with zipfile.ZipFile(io.BytesIO(stored(text, form))) as workbook:
        parts = {part: workbook.read(part) for part in workbook.namelist()}
    part = chance.choice([*parts, *["xl/worksheets/sheet1.xml"] * 20])
    return zipped(parts | {part: mutated(parts[part], chance)})


def damaged(name, folder, chance):
    path = folder / name
    if name in STORED:
        path.write_bytes(stored_and_mutated(name, chance))
    elif name == "feeders":
        files = {file.name: file.read_bytes() for file in sorted((SAMPLES / name).iterdir())}
        victim = chance.choice(list(files))
        path.write_bytes(zipped(files | {victim: mutated(files[victim], chance)}))
    elif (SAMPLES / name).is_dir():
        shutil.copytree(SAMPLES / name, path, dirs_exist_ok=True)
        victim = chance.choice(sorted(path.iterdir()))
        victim.write_bytes(mutated(victim.read_bytes(), chance))
    else:
        path.write_bytes(mutated((SAMPLES / name).read_bytes(), chance))
    return path


def read_both_ways(name, path):
    with suppress(InputError):
        READERS[name.partition(".")[0]](path)
    with suppress(InputError):
        json.dumps(describe(path), allow_nan=False)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", NAMES + STORED)
def test_a_damaged_file_gives_a_result_or_a_clear_error(tmp_path, name):
    for turn in range(ROUNDS):
        read_both_ways(name, damaged(name, tmp_path, random.Random(f"{SEED} {name} {turn}")))
