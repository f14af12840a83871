"""What headers call things across Europe. The patterns are for text that `plain` has prepared."""

import re
import unicodedata

_LETTERS = str.maketrans({"_": " ", "−": "-", "ł": "l", "ı": "i"})

LOAD = (
    r"load|last\b|demand|verbrauch|consum|consomm|f[oø]rbru[gk]|belasting|verbruik|carico"
    r"|fabbisogno|\bcarga\b|kulutus|zapotrzeb|obciazen|zatizen|spotreb|terheles|fogyaszt|tuketim"
    r"|нагрузк|потреблен|споживан|товар\b|φορτιο|ζητηση"
    r"|^(nd|tsd|indo|itsdo)\b"
)
SOLAR = (
    r"solar|solaire|\bpv\b|(ph|f)oto[vw]olt|\bsol\b|solkraft|\bzon\b|aurinko|\bfve\b|naperomu|gunes"
    r"|солнеч|соняч|слънчев|φωτοβολτ|ηλιακ"
)
ONSHORE = r"on.?shore|\bwon\b|\ban land\b|\bop land\b|terrestre|landvind"
OFFSHORE = r"off.?shore|\bwoff?\b|\bauf see\b|\bop zee\b|\ben mer\b|havvind"
WIND = (
    r"wind(?!ow)|eoli(en|c)|\bvind|tuuli|wiatr|vetrn|\bvte\b|szeleromu|ruzgar|ветр|вітр|вятър|αιολικ"
    rf"|{ONSHORE}|{OFFSHORE}"
)
PRICE = (
    r"price|preis|prix|prijs|pris\b|precio|preco|prezzo|cena|hinta|\bpret\b|fiyat|цена|ціна|τιμη"
    r"|\b(lb?mp|rrp|mcp|smp|spp|hoep)\b"
)
FORECAST = (
    r"forecast|progno[sz]|previs|voorspel|ennuste|predik|predpov|\bterv\b|tahmin|прогноз|προβλεψ"
    r"|day.?ahead|intraday|\bda\b|\bfc\b|schedul|current"
)
ACTUAL = r"actual|realis|\bist\b|\bac\b|measured|\breal\b|rzeczywist|skutecn|факт"

TIME = (
    r"time|dat[eoau]|zeit|tijd|tid\b|mtu|unix|epoch|stamp|utc|fecha|aika|czas|idopont|tarih"
    r"|дата|время|ημερομηνια"
)
START = (
    r"((?<![^\W\d])|(?<=interval)|(?<=period))"
    r"(start|von|from|begin|debut|ini[cz]io|desde|alku|(od|van|fra|fran)\b|начал)"
)
END = (
    r"(?<![^\W\d])(interval+|period(en)?|hour|time|date|stunden)?"
    r"(end|ende|ending|ended|bis|to|until|fin|fine|fim|hasta|he|tot|eind\w*|till?|slutt?"
    r"|loppu\w*|koniec|konec|конец)(time|date|datetime|zeit)?(?![^\W\d])"
)
HOUR = (
    r"((delivery|trading|opr) ?)?"
    r"(hour(ending)?|hr|he|stunde|heure|hora|ora|uur|time|timme|tunti|godz(ina)?|hodina|saat|час"
    r"|ωρα|(settlement.?)?period[aeo]?)\b"
)
DATE_PARTS = [
    ("year", "month", "day"),
    ("jahr", "monat", "tag"),
    ("annee", "mois", "jour"),
    ("ano", "mes", "dia"),
    ("anno", "mese", "giorno"),
    ("jaar", "maand", "dag"),
    ("rok", "miesiac", "dzien"),
]
TOTAL = r"((grand )?total|totaal|totale|summ[ae]?|gesamt|razem|celkem|итого):?"


def plain(text: str) -> str:
    """Lower case without accents, and with single spaces between words."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    if not letters.isascii():
        letters = "".join(c for c in letters if not unicodedata.combining(c))
    return " ".join(letters.split())


def split_words(text: str) -> str:
    """Like `plain`, and `HourEnding` becomes two words."""
    return plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text))


def says(text: str, pattern: str) -> bool:
    """Whether the text, without case and accents, matches a pattern."""
    return re.search(pattern, plain(text)) is not None
