"""Tell which column some words are about, and which words in a remark state a unit."""

import enum
import functools
import re
from collections.abc import Iterator, Sequence

from basinkit.timeseries.keywords import quantities, split_unit, tokens
from basinkit.timeseries.unit_names import Mention, mentions

UNIT_WORD = re.compile(
    r"(?<![a-z])(?:c?units?(?:symbol|name)?|uom|unites?|unidad(?:es?)?|unita|eenheid|enhet"
    r"|jednostka)(?![a-z])|einheit|единиц|单位|単位|單位",
    re.IGNORECASE,
)
# What leads up to a unit, and what follows one, as against a word that only looks like one.
INTRODUCTION = re.compile(r"(?:[(\[]|\b(?:in|en|em) |[:=,;] )$", re.IGNORECASE)
_CONCLUSION = re.compile(r"$| ?[^\w ]| (?:for|at|above|over|and|of|unless|with|asl|[A-Z]{2,})")
# A number before a unit makes a quantity, unless it is a code or a span of years.
_NUMBER_BEFORE = re.compile(
    r"(?<![\w.])(?<!\d{4}-)(?!0\d{4}\b)\d[\d.,]*(?<!,)[ -]?$|[,;:=] ?(?!0\d{4})[\d.]+[,;] ?$"
)
_NUMBER_AFTER = re.compile(
    r"[^:=(\[]{0,12}[)\]] ?[:=,;]? ?-?(?!(?:19|20)\d\d$)[\d.,]+$| ?[:=] ?-?\d"
)
_FORMER_UNIT = re.compile(r"\b(?:from|not|(?:originally|formerly)(?: \w+){0,2}|was in) $")
_SENTENCE_END = re.compile(r"(?<=[a-z]{3})\. |; (?=\w+ \w)")
# The US Geological Survey names a column by a code for its quantity.
_PARAMETER = re.compile(r"_(0\d{4}|[37]\d{4})(?=_\d{5}$|$)")
_ANY_SERIES = {"value", "mean", "data", "average", "total", "daily", "wert"}
_ANY_FLOW = {"flow", "discharge", "streamflow"}
_OF_THE_SITE = {"site", "area", "altitude"}
_LENGTH_OR_AREA = re.compile(r"[kcm]?m2?|ft|inch|mi2|ha|acre")
_RATE = re.compile(r"k?cfs|MGD|gpm|AFY|(?:m3|L|[MG]L|AF|MCM)/.*")


class Claim(enum.Enum):
    """Which column some words are about."""

    DEFINES = enum.auto()  # this one, as in a legend
    NAMES = enum.auto()  # probably this one
    OPEN = enum.auto()  # any
    OTHER = enum.auto()  # another, or the site


def parameter_code(name: str) -> str | None:
    found = _PARAMETER.search(name)
    return found[1] if found else None


def claim(subject: str, name: str, others: Sequence[str], unit: str = "") -> Claim:
    """Judge the words before a unit, given a column's name and those of the other series."""
    words = _words(subject)
    about = quantities(words)
    holds = quantities(_words(name))
    if _LENGTH_OR_AREA.fullmatch(unit) and about & _OF_THE_SITE and not about & holds:
        return Claim.OTHER
    own = _naming(words, name)
    rivals = [naming for other in others if (naming := _naming(words, other))]
    # The words "flow mm" name both "flow" and "flow_mm", and mean the second.
    if own and not any(own < rival for rival in rivals):
        is_legend = parameter_code(name) or words[0] in own
        return Claim.DEFINES if is_legend and (about <= holds or not holds) else Claim.NAMES
    if rivals:
        any_flow = "flow" in holds and all(rival <= _ANY_FLOW for rival in rivals)
        return Claim.OPEN if any_flow else Claim.OTHER
    if about and not about & holds and not _RATE.fullmatch(unit):
        taken = any(about & quantities(_words(other)) for other in others)
        return Claim.OTHER if holds or taken else Claim.OPEN
    return Claim.OPEN


@functools.lru_cache(maxsize=16384)
def _words(text: str) -> tuple[str, ...]:
    """Split a text into words, without the ending of a plural."""
    words = tokens(re.sub(r"[(\[]", " ", text))
    return tuple(word.removesuffix("s") if len(word) > 3 else word for word in words)


def _naming(words: Sequence[str], name: str) -> set[str]:
    """Return those of the words that name a column, or none if they do not."""
    if code := parameter_code(name):
        return {code} & set(words)
    parts = set(_words(split_unit(name)[0]))
    is_article = parts == {"a"} and "a" not in words[:1]
    return parts if parts <= set(words) and not is_article and not parts <= _ANY_SERIES else set()


def clauses(text: str) -> Iterator[tuple[Mention, str]]:
    """Yield each unit that a remark states, with the words that say what it measures.

    Quantities ("30 m3/s"), properties ("Area (km2): 12") and mere look-alikes are passed over.
    """
    start = 0
    for mention in mentions(text):
        before = text[start : mention.start]
        lead = before[-30:].lower()
        after = text[mention.stop :]
        length = mention.stop - mention.start
        names_units = bool(UNIT_WORD.search(lead))
        set_off = INTRODUCTION.search(lead) and (length > 2 or _CONCLUSION.match(after))
        ends_line_in_words = not after and length > 5
        if mention.counted:  # "in 1000 m3" is a unit, but "holds 1000 m3" is not.
            is_quantity = not names_units and not re.search(r"(?:[(\[]|\b(?:in|en|x) ?)$", lead)
        else:
            is_quantity = bool(_NUMBER_BEFORE.search(lead))
        if is_quantity or _NUMBER_AFTER.match(after) or _FORMER_UNIT.search(lead):
            start = mention.stop
        elif not mention.doubtful or names_units or set_off or ends_line_in_words:
            # What is measured may also follow, as in "cfs for the lower gauge".
            found = re.match(r" for [^,;.]*?(?= and |[,;.]|$)", after)
            complement = found[0] if found else ""
            yield mention, _SENTENCE_END.split(before)[-1] + complement
            start = mention.stop + len(complement)
