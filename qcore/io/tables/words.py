"""What column names and labels suggest, in the languages that case files commonly use."""

import re
import unicodedata
from collections.abc import Iterable


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATE = _set("date dates datum fecha data dato meldedatum onset timestamp datetime epoch")
DAY = _set("day days doy tag tage jour jours dia dias giorno giorni dag")
CLOCK = _set("t time zeit temps tiempo tempo")
ISO_WEEKS = _set("iso isoweek isoyear kw meldewoche kalenderwoche")
CDC_WEEKS = _set("cdc mmwr mmwrweek mmwryear")
WEEK = _set(
    "week weeks wk isoweek epiweek mmwrweek yearweek woche wochen kw meldewoche kalenderwoche"
    " semaine semaines semana semanas settimana"
)
MONTH = _set("month months monat mois mes mese maand")
YEAR = _set("year yr isoyear epiyear mmwryear jahr meldejahr annee ano anno jaar")
SEASON = _set("season saison temporada stagione seizoen")
TIME = DATE | DAY | CLOCK | WEEK | MONTH | YEAR | SEASON
STARTING = _set("start starting beginning begin commencing of from")
ENDING = _set("end ending ended to")

CASES = _set("cases count counts n falle faelle fallzahl anzahl casos cas casi aantal")
COUNTS = CASES | _set(
    "confirmed deaths infected infections incidence positive positives admissions value number"
    " total neuerkrankungen"
)
NEW = _set(
    "new incidence incident increase neu neue neuerkrankungen neuinfektionen nuevos nuevas novos"
    " nouveaux nouvelles nuovi nieuwe"
)
PERIODIC = _set("daily weekly monthly")
EVENTS = _set(
    "admissions admission admitted deaths died discharged discharges hospitalizations"
    " hospitalisations ingressi ingresos aufnahmen"
)
CUMULATIVE = _set(
    "cumulative cumulated cum cumul cumsum accumulated kumulativ kumuliert acumulado acumulados"
    " cumule cumules cumulativo cumulativi cumulatief"
)
PREVALENT = _set(
    "prevalence prevalent active current currently bed beds occupied occupancy census hospital"
    " hospitalized hospitalised hosp inpatients icu ventilated ventilator isolated quarantined"
    " aktive aktiv aktuell pravalenz belegt belegung intensivbetten stationar hospitalisiert"
    " activos activas ativos hospitalizados internados uci actifs hospitalises reanimation"
    " attivi attualmente ricoverati ospedalizzati intensiva actieve bezetting"
)
DERIVED = _set("rate rates per percent pct average avg mean smoothed rolling moving ma inzidenz")
TOTAL = _set(
    "total totals totale totaal subtotal sum summe gesamt insgesamt all alle overall world todos"
    " tous ensemble"
)

PERSON = _set("id case patient name age sex gender outcome alter geschlecht edad sexo")
NOT_COUNTS = _set(
    "id code fips zip postcode index age alter edad sex gender lat latitude long lon longitude"
    " pop population"
)
# From the largest sort of place to the smallest.
PLACES = (
    _set("continent"),
    _set("country countries nation pais pays"),
    _set("state province region bundesland canton provincia"),
    _set("county district kreis landkreis department"),
    _set("city town municipality"),
)


def words(name: str) -> list[str]:
    """Split a name such as "dateRep" or "Fälle_neu" into plain lower-case words."""
    letters = unicodedata.normalize("NFKD", name[:200])
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


def mentions(name: str, vocabulary: frozenset[str]) -> bool:
    """Return whether any word of `name` is in the vocabulary."""
    return not vocabulary.isdisjoint(words(name))


def only_says(name: str, vocabulary: frozenset[str]) -> bool:
    """Return whether every word of `name` is in the vocabulary."""
    found = words(name)
    return bool(found) and vocabulary.issuperset(found)


def means_total(label: str) -> bool:
    """Return whether a row's label is like "Total", "Grand total" or "All ages"."""
    fillers = _set("grand ages age groups regions countries sexes cases")
    return mentions(label, TOTAL) and only_says(label, TOTAL | fillers)


def quoted(text: object) -> str:
    """Quote a user's text for a message, cut to a readable length."""
    whole = str(text)
    return f"'{whole[:60]}{'…' * (len(whole) > 60)}'"


def listed(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items for a message."""
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" * (len(texts) > most))
