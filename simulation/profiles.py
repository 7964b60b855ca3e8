"""How the usual quantities of a motor portfolio are spread, told by an input's name."""

import re
from typing import NamedTuple

from ..base.texts import fold
from ..runtime.model import Input

_SHARES = (0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 1)


class Profile(NamedTuple):
    quantiles: tuple[float, ...]
    # Values are rounded to this many decimals; -2 is to the hundred.
    places: int = 0
    # The correlation with the driver's age.
    ageing: float = 0.0
    shares: tuple[float, ...] = _SHARES


def _scaled(profile: Profile, unit: float, places: int) -> Profile:
    return profile._replace(quantiles=tuple(x * unit for x in profile.quantiles), places=places)


# Orders of magnitude of French private motor, as in the public freMTPL2 portfolio.
_AGE = Profile((17.6, 20, 25, 34, 44, 55, 72, 80, 95), ageing=1)
_LICENCE = Profile((0, 1, 4, 14, 24, 35, 52, 60, 75), ageing=0.99)
_CAR_AGE = Profile((0, 0, 0.2, 2, 6, 11, 17, 21, 35), ageing=-0.05)
_FISCAL_POWER = Profile((3.6, 3.7, 3.9, 4.9, 6.2, 7.4, 10.8, 13, 15.4), ageing=0.05)
_HORSEPOWER = Profile((45, 55, 65, 85, 110, 135, 190, 280, 450), ageing=0.05)
_DENSITY = Profile((2, 10, 20, 92, 393, 1660, 7300, 22_000, 27_000))
_CRM = Profile(
    (50, 50, 64, 85, 95, 106, 140, 230), 0, -0.7, (0, 0.57, 0.75, 0.9, 0.95, 0.99, 0.999, 1)
)
_VALUE = Profile((800, 2000, 4000, 9500, 15_500, 24_000, 42_000, 68_000, 120_000), -2, 0.15)
_MILEAGE = Profile((500, 1500, 3500, 8000, 12_000, 17_000, 29_000, 42_000, 70_000), -2, -0.15)
_FLEET = Profile((2, 3, 5, 12, 40, 200, 900, 2000, 4000))
_SENIORITY = Profile((0, 0, 0, 2, 5, 10, 21, 30, 45), ageing=0.5)
_SHARE = Profile((0, 0, 0, 0.1, 0.2, 0.35, 0.5, 0.5, 0.5), 1)
# Most policies run for the whole year.
_YEAR = Profile((0.01, 1, 1), 2, 0.15, (0, 0.45, 1))
PREMIUM = Profile((90, 120, 150, 205, 250, 305, 420, 540, 900), 2, -0.3)
EXPOSURES = (_YEAR, _scaled(_YEAR, 12, 0), _scaled(_YEAR, 365, 0))

_CAR = r"\b(veh|car\b|auto|voiture)"
# The first pattern that matches gives the candidates, in different units.
_NUMBERS: tuple[tuple[str, tuple[Profile, ...]], ...] = (
    (rf"(?=.*{_CAR}).*\b(age|anciennete)\b", (_CAR_AGE,)),
    (r"\b(lic|licen[cs]e|permis)\b", (_LICENCE,)),
    (r"\bage\b", (_AGE,)),
    (r"\b(hp|din|kw|horsepower)\b", (_HORSEPOWER,)),
    (r"\b(power|puissance|cv)\b", (_FISCAL_POWER, _HORSEPOWER)),
    (r"\bdensit", (_DENSITY,)),
    (r"\b(crm|bm|bonus ?malus)\b", (_scaled(_CRM, 0.01, 2), _CRM)),
    (r"\b(premium|prime|cotisation)\b", (PREMIUM,)),
    (r"\b(value|valeur|price|prix|sum insured)\b", (_VALUE,)),
    (r"\b(km|mileage|kilomet\w*)\b", (_MILEAGE, _scaled(_MILEAGE, 0.001, 0))),
    (r"\b(vehicles|vehicules|fleet size|parc)\b", (_FLEET,)),
    (r"\b(seniority|tenure|anciennete)\b", (_SENIORITY,)),
    (r"\b(share|part)\b", (_SHARE,)),
    (r"\b(months|mois)\b", EXPOSURES[1:2]),
    (r"\b(days|jours)\b", EXPOSURES[2:]),
    (r"\b(exposure|exposition|expo|duration|duree)\b", EXPOSURES),
)
# In years before the tariff takes effect.
_DATES = (
    (r"\b(birth|born|dob|naissance)\b", _AGE),
    (r"\b(lic|licen[cs]e|permis)\b", _LICENCE),
    (rf"{_CAR}|\b(registration|registered|circulation|mec)\b", _CAR_AGE),
)
_TEXTS = (
    (r"\b(fuel|gas|energie|carburant)\b", ("Diesel", "Petrol")),
    (r"\b(sex|sexe|gender)\b", ("F", "M")),
)
_KEY = r"^(id|policy|police|contract|contrat)( (id|no|number|pol))?$|^(no|num|numero|id) \w+$"


def _words(given: Input) -> list[str]:
    """The input's name and its header, as lower-case words."""
    spaced = (
        re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", each)
        for each in (given.name.replace(".", " "), given.header)
    )
    return [fold(each[:200]) for each in spaced]


def _named(given: Input, pattern: str) -> bool:
    return any(re.search(pattern, spelling) for spelling in _words(given))


def number_profiles(given: Input) -> tuple[Profile, ...]:
    return next((found for pattern, found in _NUMBERS if _named(given, pattern)), ())


def date_profile(given: Input, today: int, past: bool) -> Profile:
    """In days since 1970. A date that says nothing of itself falls in the tariff's first year."""
    years = next((found for pattern, found in _DATES if _named(given, pattern)), None)
    if years is None and _named(given, r"\b(end|fin|expiry|echeance)\b"):
        return Profile((today + 365, today + 729), shares=(0, 1))
    if years is None and (not past or _named(given, r"\b(start|effect\w*|effet|debut)\b")):
        return Profile((today, today + 364), shares=(0, 1))
    years = years or _SENIORITY
    days = tuple(today - 365.25 * (each + 0.5) for each in reversed(years.quantiles))
    return Profile(days, 0, -years.ageing, tuple(1 - share for share in reversed(years.shares)))


def usual_texts(given: Input) -> tuple[str, ...]:
    return next((found for pattern, found in _TEXTS if _named(given, pattern)), ())


def is_key(given: Input) -> bool:
    return given.type.kind in ("text", "integer") and _named(given, _KEY)


def is_year(given: Input) -> bool:
    return _named(given, r"\b(year|annee|exercice)\b")


def counts_vehicles(given: Input) -> bool:
    return _FLEET in number_profiles(given)
