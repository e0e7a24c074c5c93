"""Recognise a unit in a file's own words, and spell it as a case would."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

_METRE = r"met(?:er|re|ro|ri)[sn]?"
_FOOT = r"f(?:ee|oo)t|pies|pieds?"
_LITRE = r"lit(?:er|re|ro|ri)[sn]?"
_POWER = r"(?:\^|\*\*)?"


def _cubic(symbol: str, word: str) -> str:
    before = rf"(?:cubic|cu\.?|kubik|kubieke)[- ]?(?:{word}|{symbol})"
    return rf"{symbol}{_POWER}3|{before}|(?:{word})[- ](?:cubed|cubes?|cubicos?|cubi)"


def _square(symbol: str, word: str) -> str:
    return rf"{symbol}{_POWER}2|sq(?:uare|\.)? ?(?:{word}|{symbol})"


# Each table gives the ways to write a unit. Of two that start alike, the longer comes first.
_RATES = {
    "sfd": r"cfs[- ]?d(?:ays?)?|sfd|second[- ]foot[- ]days?",
    "kcfs": r"kcfs",
    "cfs": r"cfs|c\.f\.s\.?|cusecs?|second[- ]feet|sec[- ]ft|ft3s(?!-1)",
    "m3/s": r"cms|cumecs?|m3[ _]?s(?:ec)?(?!\^?-1)",
    "L/s": r"lps",
    "ML/day": r"mld",
    "MGD": r"mgd",
    "gpm": r"gpm",
    "AF/day": r"afd",
    "AFY": r"afy",
}
_AMOUNTS = {
    "MCM": rf"mcm|mm{_POWER}3|{_cubic('hm', 'hecto' + _METRE)}",
    "BCM": rf"bcm|{_cubic('km', 'kilo' + _METRE)}",
    "dam3": _cubic("dam", "de[ck]a" + _METRE),
    "m3": rf"{_cubic('m', _METRE)}|cbm|立方米|м3|куб\.? ?м",
    "ft3": _cubic("ft", _FOOT),
    "TAF": r"[tk]af",
    "MAF": r"maf",
    "AF": rf"ac(?:re)?[-. ]{{0,2}}(?:ft|{_FOOT})",
    "ML": rf"mega{_LITRE}",
    "GL": rf"giga{_LITRE}",
    "L": _LITRE,
    "Mgal": r"mgal",
    "gal": r"gallons?",
    "kWh": r"kwh|kilowatt[- ]?hours?",
    "MWh": r"mwh|megawatt[- ]?hours?",
    "GWh": r"gwh|gigawatt[- ]?hours?",
    "kW": r"kw|kilowatts?",
    "MW": r"mw|megawatts?",
}
_AREAS = {
    "km2": _square("km", "kilo" + _METRE),
    "mi2": _square("mi", "miles?"),
    "m2": _square("m", _METRE),
    "ha": r"hectares?|ha",
    "acre": r"acres?",
}
# These are also common words or initials, so they count only where a unit is expected.
_DOUBTFUL = _AREAS | {
    "AF": r"af",
    "ML": r"ml",
    "GL": r"gl",
    "GW": r"gw",
    "L": r"l|л",
    "gal": r"gal",
    "mm": rf"mill?i{_METRE}|mm",
    "cm": rf"[cz]enti{_METRE}|cm",
    "m": rf"{_METRE}|m",
    "ft": rf"{_FOOT}|ft",
    "inch": r"inch(?:es)?",
    "%": r"per ?cent|%",
}
_MONEY = {
    "cent": r"(?:euro ?)?cents?|ct?|pence|p|¢|(?:o|ø)re",
    "money": r"(?:us)?[$€£]|dollars?|euros?|(?-i:[A-Z]{3})",
}
_TIMES = {
    "s": r"se[ck](?:onde?s?|unde?|undo|ondo)?|segundos?|s|\u0441(?:ек)?|秒",
    "min": r"min(?:ute)?",
    "h": r"hours?|hr|stunde|heure|hora|h",
    "day": r"days?|tag|jour|dia|dygn|d|j",
    "week": r"week|wk",
    "month": r"month|monat|mois|mes|mon?",
    "year": r"year|annum|jahr|ano?|yr|y|a",
    "step": r"step",
}
_MULTIPLES = {
    "1e3": r"thousands?|tausend|miles(?= de)|milliers",
    "1e6": r"mill?i(?:ons?|onen|oes)|millones|mio\.?|mill?\.?",
    "1e9": r"billions?|milliard(?:s|en)|mrd\.?",
}
_NAMED_MULTIPLES = {
    (1e3, "m3"): "dam3",
    (1e6, "m3"): "MCM",
    (1e9, "m3"): "BCM",
    (1e3, "AF"): "TAF",
    (1e6, "AF"): "MAF",
    (1e3, "cfs"): "kcfs",
    (1e3, "L"): "m3",
    (1e6, "L"): "ML",
    (1e3, "ML"): "GL",
    (1e3, "gal"): "kgal",
    (1e6, "gal"): "Mgal",
    (1e3, "kWh"): "MWh",
    (1e6, "kWh"): "GWh",
}
_NUMERATORS = (_RATES, _AMOUNTS, _DOUBTFUL, _MONEY)
_DENOMINATORS = (_AMOUNTS, _AREAS, _TIMES, _DOUBTFUL)


def _any(*tables: dict[str, str]) -> str:
    return "|".join(pattern for table in tables for pattern in table.values())


_PER = r" ?/ ?|[- ](?:per|par|por|pro|je|al)[- ]"
_DIVISOR = rf"(?:{_PER})({_any(*_DENOMINATORS)})(?!\w)|[ .*·]?({_any(_TIMES)})\^?-1"
_UNIT = re.compile(
    rf"(?<![\w/^])(?:(?P<multiple>{_any(_MULTIPLES)})(?: of| de)? ?"
    r"|(?P<power>10(?:\^|\*\*)\d\d?|1e\+?\d\d?|1(?:[, ]?000)+|100|0[.,]0*1)(?:'?s of)?[ *x]*)?"
    rf"(?P<numerator>{_any(_RATES, _AMOUNTS, _DOUBTFUL)}|(?:{_any(_MONEY)})(?={_PER}))"
    rf"(?P<divisors>(?:{_DIVISOR}){{0,2}})(?![\w^]|/\w|[-:.][a-z]{{1,4}}\b(?<!\.asl))",
    re.IGNORECASE,
)
_LONGEST_TEXT = 1000


class Mention(NamedTuple):
    """A unit within a text.

    Attributes:
        unit: As a case spells it. A currency is ``money``.
        times: The multiple of the unit, if no unit is named for it: 0.1 for tenths.
        doubtful: Whether the letters may well mean something else, as ``m`` and ``AF`` may.
        counted: Whether it starts with digits, which may make it a quantity: ``1000 m3``.
    """

    unit: str
    times: float
    start: int
    stop: int
    doubtful: bool
    counted: bool


def simplified(text: str) -> str:
    """Drop accents and raised digits, and mend a ³ that a wrong encoding has spoilt."""
    text = " ".join(text[:_LONGEST_TEXT].split())
    text = re.sub(r"(?<=10)(?=[³⁴⁶⁹])", "^", text)
    text = re.sub(r"(?<=m)(?:Â³|ï¿½|[\ufffd?łі])(?=/)", "3", text).replace("Â", "")
    parts = unicodedata.normalize("NFKD", text).replace("\u2212", "-")
    return "".join(part for part in parts if not unicodedata.combining(part))


def mentions(text: str) -> Iterator[Mention]:
    """Find the units in a text that has been `simplified`."""
    for found in _UNIT.finditer(text):
        unit = _name(found["numerator"], *_NUMERATORS)
        divisors = [
            _name(written or inverse, *_DENOMINATORS)
            for written, inverse in re.findall(_DIVISOR, found["divisors"], re.IGNORECASE)
        ]
        times = _multiple(found)
        if unit == "cent":
            unit, times = "money", times / 100
        if unit == "ft3" and divisors == ["s"]:
            unit, divisors = "cfs", []
        if (times, unit) in _NAMED_MULTIPLES:
            unit, times = _NAMED_MULTIPLES[times, unit], 1
        doubtful = not divisors and not _name(found["numerator"], _RATES, _AMOUNTS)
        spelt = "/".join([unit, *divisors])
        yield Mention(spelt, times, found.start(), found.end(), doubtful, bool(found["power"]))


def whole_unit(cell: str) -> Mention | None:
    """Return the unit that a cell holds, if it holds nothing else."""
    text = re.sub(r"^(?:in|en|em) ", "", simplified(cell.replace("_", " ")).strip("()[]'\" "))
    if text.lower() == "in":
        return Mention("inch", 1, 0, 2, doubtful=True, counted=False)
    found = next(mentions(text), None)
    return found if found and (found.start, found.stop) == (0, len(text)) else None


def _name(written: str, *tables: dict[str, str]) -> str:
    for table in tables:
        for name, pattern in table.items():
            if re.fullmatch(pattern, written, re.IGNORECASE):
                return name
    return ""


def _multiple(found: re.Match[str]) -> float:
    if found["multiple"]:
        return float(_name(found["multiple"], _MULTIPLES) or "1e3")
    written = (found["power"] or "1").lower()
    if power := re.fullmatch(r"10(?:\^|\*\*)(\d+)", written):
        return math.pow(10, int(power[1]))
    return float(re.sub("[, ]", "", re.sub("^0,", "0.", written)))
