"""`init` then `fit`, unedited, on six public portfolios, as a table for the docs."""

import sys

import measure
import pandas as pd

import bareme

PORTFOLIOS = {
    "freMTPL2": ("freMTPL2freq.csv.gz", "freMTPL2sev.csv", {}),
    "freMTPLfreq": ("freMTPLfreq.csv.gz", None, {}),
    "fremotor1": ("fremotor1prem0304a.csv.gz", "fremotor1sev0304a.csv", {}),
    "pg16": ("pg16trainpol.csv.gz", "pg16trainclaim.csv", {}),
    "dataOhlsson": ("dataOhlsson.csv.gz", None, {}),
    "moped": ("moped.csv", None, {"mean_cost": "medskad"}),
}
COLUMNS = (
    "Portfolio | Rows | Flags | Rows and cells | Frequency | Severity | Total given back | Rated"
)


def gain(fit, name):
    """The share of the held-out deviance of the model with no factor that the block takes off."""
    block = fit.statistics.blocks.get(name)
    held = block and block.results["holdout"]
    return f"{1 - held['deviance'] / held['null_deviance']:.1%}" if held else "–"


def line(name, policies, claims, flags):
    policies, claims = measure.DATA / policies, claims and measure.DATA / claims
    fit = bareme.fit(bareme.draft(policies, claims=claims, **flags).tariff, policies, claims=claims)
    models = [x.results for x in fit.statistics.blocks.values() if x.kind == "glm"]
    rated = bareme.rate(fit.tariff, pd.read_csv(policies), show=["frequency"])
    total = fit.statistics.reconciliation[0]
    orphans = sum(step.amount for step in total.steps if step.code == "claims_without_policy")
    return [
        name,
        f"{len(rated):,}",
        " ".join(f"`--{key.replace('_', '-')} {x}`" for key, x in flags.items()) or "none",
        str(sum(len(factor["rows"]) for model in models for factor in model["factors"])),
        gain(fit, "frequency"),
        gain(fit, "severity"),
        f"{total.modelled / (total.actual + orphans):.1%} of the {total.unit}",
        f"{(rated.status == 'rated').mean():.0%}",
    ]


if __name__ == "__main__":
    print(f"| {COLUMNS} |\n{'|---' * 8}|")
    for name in sys.argv[1:] or PORTFOLIOS:
        print(f"| {' | '.join(line(name, *PORTFOLIOS[name]))} |", flush=True)
