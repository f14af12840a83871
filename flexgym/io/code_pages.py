"""Which Windows code page a file is in: the one in which its words are those of one language.

Statistical detectors need running text, and take the few accents of a header for Czech.
"""

import re
from itertools import islice
from typing import NamedTuple

from flexgym.io import words

MIXED = "UTF-8 with stray bytes of Windows-1252"
# The letters beyond ASCII of each language. Of pages that fit equally well, the first is taken.
_WESTERN = ["äöüßé", "àâæçéèêëîïôœùûüÿ", "áéíñóúüàèòïç", "áàâãçéêíóôõú", "àèéìòù", "æøåäöéü"]
_ALPHABETS = {
    MIXED: _WESTERN,
    "Windows-1252": [*_WESTERN, "áéíóúðþæö"],
    "Windows-1250": [
        "ąćęłńóśźż",
        "áčďéěíňóřšťúůýž",
        "áäčďéíĺľňóôŕšťúýž",
        "áéíóöőúüű",
        "ăâîşţ",
        "čćđšž",
    ],
    "Windows-1254": ["çğıiöşüâ\u0307"],
    "Windows-1257": ["ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"],
    "Windows-1251": ["абвгдеёжзийклмнопрстуфхцчшщъыьэюяєіїґ"],
    "Windows-1253": ["αβγδεζηθικλμνξοπρςστυφχψωάέήίόύώϊϋ"],
}
_SYMBOLS = "€£°µ²§©®×·–—‘’“”„«»…№\u00a0\ufeff"
_STRAYS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}
_FOREIGN = "α-ωά-ώΑ-Ωа-яА-Я"
# No word mixes scripts, consists of accented letters, or has a final sigma in its middle.
_NO_WORD = re.compile(
    rf"[A-Za-z][{_FOREIGN}]|[{_FOREIGN}][A-Za-z]|\b[À-ž]{{3,}}\b|ς\w|[а-я][А-Я](?!т)|[α-ω][Α-Ω]"
    r"|[^\W\d][²§©®«»№]+[^\W\d]"
)
_JAPANESE = re.compile(rb"(?:[\x81-\x9f][\x40-\xfc]){3}")
_KNOWN = re.compile("|".join([words.LOAD, words.SOLAR, words.PRICE, words.TIME, words.ACTUAL]))


class _Flaws(NamedTuple):
    """How badly a code page fits a text. The page with the smallest tuple wins."""

    in_best_language: int  # letters and words that do not fit
    minus_known_words: int
    in_all_languages: int  # letters and words that fit none of the page's languages


def find_code_page(content: bytes) -> str | None:
    """The code page in which the bytes spell words of one language; None if there is none."""
    sample = _words_beyond_ascii(content)
    flaws = {page: _flaws(decode_page(sample, page), page) for page in _ALPHABETS}
    page = min(flaws, key=flaws.__getitem__)
    letters = sum(byte > 127 for byte in sample)
    # East Asian text reads as Greek or Cyrillic letters with few misfits.
    tolerated = letters / 20 if page in ("Windows-1251", "Windows-1253") else max(1, letters / 5)
    if flaws[page].in_all_languages > tolerated:
        return None
    if page != MIXED and _JAPANESE.search(sample):
        return None
    if page == MIXED and decode_page(sample, MIXED) == decode_page(sample, "Windows-1252"):
        return "Windows-1252"
    return page


def decode_page(content: bytes, page: str) -> str:
    if page == MIXED:  # A UTF-8 file that an old editor has touched holds both.
        return content.decode("utf-8", errors="surrogateescape").translate(_STRAYS)
    return content.decode(page, errors="replace")


def _words_beyond_ascii(content: bytes) -> bytes:
    """A sample of the distinct words that hold a byte above 127, parted by spaces."""
    spans = (match.span() for match in islice(re.finditer(rb"[\x80-\xff]+", content), 5000))
    passages = {content[max(start - 20, 0) : end + 20] for start, end in spans}
    found = {word for part in passages for word in re.findall(rb"[A-Za-z\x80-\xff]+", part)}
    return b" ".join(sorted(word for word in found if not word.isascii()))[:20_000]


def _flaws(text: str, page: str) -> _Flaws:
    letters = [c for c in text.lower() if not c.isascii() and c not in _SYMBOLS]
    impossible_words = len(_NO_WORD.findall(text))

    def misfits(alphabet: str) -> int:
        return impossible_words + sum(letter not in alphabet for letter in letters)

    return _Flaws(
        in_best_language=min(map(misfits, _ALPHABETS[page])),
        minus_known_words=-len(_KNOWN.findall(words.plain(text))),
        in_all_languages=misfits("".join(_ALPHABETS[page])),
    )
