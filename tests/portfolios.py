"""Simulated portfolios whose truth is known, and drafts that leave their factors to `fit`."""

import numpy as np
import pandas as pd

import bareme

MAKES = [f"M{number:02}" for number in range(18)]
MAKE_FACTORS = dict(zip(MAKES, [0.65, 1, 1.5] * 6, strict=True))
INPUTS = """
  id: integer
  years: number
  n: integer
  cost: number
  age: integer >= 18
  power: integer
  value: number > 0
  make: text
  colour: text
  noise: number
  digit: integer
"""


def policies(rows, seed=1):
    """The keys alone. `colour`, `noise` and `digit` never have an effect."""
    random = np.random.default_rng(seed)
    age = random.integers(18, 80, rows)
    return pd.DataFrame(
        {
            "id": np.arange(rows),
            "years": random.uniform(0.3, 1, rows).round(2),
            "age": age,
            # Older drivers have somewhat stronger cars, so that no key stands alone.
            "power": np.clip(random.poisson(2 + age / 30) + 4, 4, 14),
            "value": np.exp(random.normal(9.7, 0.6, rows)).round(2),
            "make": random.choice(MAKES, rows),
            "colour": random.choice(list("abcdefghij"), rows),
            "noise": random.normal(size=rows).round(3),
            "digit": random.integers(0, 10, rows),
        }
    )


def steps(table):
    """Steps at 25 and 60 years and at a value of 25,000, and three groups of makes."""
    by_age = np.where(table.age < 25, 2, np.where(table.age < 60, 1, 0.7))
    return by_age * np.where(table.value < 25_000, 1, 1.4) * table.make.map(MAKE_FACTORS)


def with_claims(table, frequency, mean_cost=1_000, seed=1):
    random = np.random.default_rng([seed, 2])
    counts = random.poisson(frequency * table.years)
    return table.assign(n=counts, cost=(random.gamma(2 * counts) * mean_cost / 2).round(2))


def draft(model, *, predicts="frequency", family="poisson", inputs="", more="", experience=""):
    return bareme.loads(f"""tariff "Simulated" {{
  version: "1"
  effective: 2026-01-01
  currency: EUR
}}
inputs {{{INPUTS}  {inputs}
}}
experience {{
  exposure: years
  claims: n
  cost: cost
  {experience}
}}
{more}
glm model {{
  predicts: {predicts}
  family: {family}
  {model}
}}
""")
