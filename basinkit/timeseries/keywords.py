"""The words by which headers and cells are recognised, in the commoner languages of records."""

import re
import unicodedata
from collections.abc import Iterable

_UNIT = re.compile(
    r"[(\[].*[)\]]"  # anything in brackets
    r"|%"
    r"|[\w^*]{1,7} ?/ ?\w{1,5}"  # a ratio, such as m3/s
    r"|[kmc]?m\^?[23]?|hm\^?3|mcm|cfs|cms|cumecs?|t?af|ft|ha"
    r"|[kmg]wh?"
)


def fold(text: str) -> str:
    """Drop letter case, accents and padding."""
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text)
        text = "".join(part for part in parts if not unicodedata.combining(part))
    return " ".join(text.casefold().split())


def without_unit(name: str) -> str:
    """Drop a bracketed unit or remark from the end of a column's name."""
    return re.split(r"[(\[]", name, maxsplit=1)[0].strip() or name


def split_unit(name: str) -> tuple[str, str]:
    """Split a name from what stands in brackets at its end, which may be a unit."""
    found = re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]\s*", name, re.S)
    return (found[1], found[2].strip()) if found else (name, "")


def tokens(name: str) -> list[str]:
    """Split a column's name into folded words, at punctuation and at camel-case humps."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_unit(name))
    return re.findall(r"[^\W_]+", fold(spaced))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(fold(cell[:60])))


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
MONTHS = {
    name[:length]: month
    for month, spellings in enumerate(_MONTH_NAMES, start=1)
    for name in spellings.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"  # juin or juillet
}


def month_number(cell: str) -> int | None:
    return MONTHS.get(fold(cell).rstrip("."))


# A column's role is the part of a time that it holds. These are the names that suggest each.
_ROLES = {
    "date": "date dates datetime timestamp datum fecha data dato yyyymmdd yyyymm дата 日期",
    "time": "time times zeit uhrzeit zeitpunkt zeitstempel tiempo temps hhmm",
    "year": "year years yr yyyy yy jahr annee an ano anio anno jaar rok ar vuosi год 年",
    "water year": "wy wateryear hydroyear hydrologicalyear abflussjahr anohidrologico",
    "month": "month months mon mo mnth monat mois mes mese maand manad месяц 月",
    "day": "day days dd dy tag jour dia giorno dag dayofmonth день 日",
    "day of year": "doy dayofyear julianday jday yday",
    "dekad": "dekad dekade decade decad decada tenday",
    "hour": "hour hours hr hh stunde heure hora ora",
    "minute": "minute minutes minuto",
    "step": "step timestep period periode periodo week woche semaine semana season quarter",
    "row": "t index idx row no nr n unnamed0",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_QUALIFIERS = _set("nu no nr num number name start begin end ending calendar local utc gmt obs of")
_DATE_TOKENS = _set("date datetime timestamp datum fecha")


def time_role(name: str) -> str | None:
    """Say which part of a time a column holds, going by its name alone."""
    parts = tokens(name)
    core = [part for part in parts if part not in _QUALIFIERS]
    role = _ROLE_OF.get("".join(parts)) or _ROLE_OF.get("".join(core))
    if role is None and _DATE_TOKENS.intersection(parts):
        return "date"
    return role


# What a remark or a column's name may be about. A site is known by its area and its altitude.
_QUANTITIES = {
    "flow": "flow inflow outflow streamflow discharge runoff release spill q abfluss durchfluss "
    "zufluss debit caudal vazao portata afvoer vattenforing vannforing",
    "storage": "storage capacity content inhalt almacenamiento",
    "level": "level stage height elevation wasserstand niveau hauteur nivel cota",
    "depth": "rain rainfall precipitation precip prcp evaporation evap pet niederschlag"
    " verdunstung",
    "area": "area surface flache superficie",
    "altitude": "altitude elevation hohe hojd",
    "site": "catchment drainage einzugsgebiet versant latitude longitude coordinate easting "
    "northing datum pegelnullpunkt pegelnullpunktshohe distance accuracy resolution",
}
_QUANTITY_WORDS = {quantity: _set(words) for quantity, words in _QUANTITIES.items()}


def quantities(words: Iterable[str]) -> set[str]:
    """Return the kinds of quantity that some folded words speak of."""
    given = set(words)
    return {quantity for quantity, known in _QUANTITY_WORDS.items() if known & given}


FLAG_WORDS = _set(
    "cd code codes flag flags quality qual qualifier qualifiers qc qa status sym symbol grade "
    "approval note notes remark remarks comment comments bemerkung kommentar qualitat calidad "
    "kvalitet qualite prufstatus statut qualification qcode"
)
NUMBERING_WORDS = _set("id no nr number codigo stationsnummer stn")
LABEL_WORDS = _set(
    "site station gauge gage param parameter type lat latitude lon long longitude elevation "
    "altitude estacion estacao messstelle"
)
END_WORDS = _set("end ending to until till bis fin")
TOTAL_WORDS = _set(
    "total totals totale subtotal sum summe somme suma soma gesamt mean average avg mittel "
    "mittelwert moyenne media promedio"
)
SUMMARY_WORDS = TOTAL_WORDS | _set("median min minimum max maximum std stdev count annual")
GAP_WORDS = _set(
    "na n/a n.a. n.a nan null none nd n.d. n/d s/d missing nodata gap lucke #n/a #nv #value! "
    "inf infinity #div/0! #ref! #num! - -- --- . .. ... ? * ** *** \u2013 \u2014"
)
# These say that there was next to no water, so filling them as gaps would invent some.
NEAR_ZERO_WORDS = _set("dry trace tr t nil zero zfl trocken seco sec") | {"no flow"}

ZONE_HOURS = {
    name: hours
    for hours, zones in {
        -10: "HST",
        -9: "AKST",
        -8: "PST AKDT",
        -7: "MST PDT",
        -6: "CST MDT",
        -5: "EST CDT",
        -4: "AST EDT",
        -3: "ADT",
        0: "Z UTC GMT WET",
        1: "CET MEZ BST WEST",
        2: "CEST MESZ EET SAST",
        3: "EEST",
        9: "JST",
        10: "AEST",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
    }.items()
    for name in zones.split()
}
