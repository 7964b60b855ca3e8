"""A year's total against gemact, and a portfolio of fleets against a tenth of it."""

import tempfile
from pathlib import Path

import measure
import numpy as np

from bareme.runtime.aggregate import fourier
from bareme.runtime.aggregate.distribution import Part
from bareme.runtime.aggregate.total import total_of
from bareme.runtime.laws import family

LEVELS = (0.5, 0.9, 0.95, 0.995)
# About 300 vehicles. gemact takes a whole r, and fails where a year with no claim is much rarer.
R, P = 196, 0.887778987
COSTS = {
    "lognormal": ({"mu": 7.0, "sigma": 1.2}, {"shape": 1.2, "scale": np.exp(7.0)}),
    "gamma": ({"shape": 1.5, "mean": 1341.5}, {"a": 1.5, "scale": 1341.5 / 1.5}),
}


def figures():
    for name in COSTS:
        yield one_distribution(name)
    yield from portfolios()


def one_distribution(name):
    """Our time includes choosing the grid and checking on a second one, with nothing cached."""
    import twiggy
    from gemact import Frequency, LossModel, Severity

    # gemact logs each of its steps.
    twiggy.emitters.clear()
    our_cost, their_cost = COSTS[name]
    parts = {"all": Part(family("negative_binomial", r=R, p=P), family(name, **our_cost))}
    grid = fourier.first_grid(tuple(parts.values()))
    assert grid.points == 65_536

    def ours():
        fourier.forget()
        total = total_of(parts)
        return [total.quantile(level) for level in LEVELS]

    def theirs():
        model = LossModel(
            frequency=Frequency(dist="nbinom", par={"n": R, "p": P}),
            severity=Severity(dist=name, par=their_cost),
            aggr_loss_dist_method="fft",
            # The quicker of its two ways to put the costs on a grid without a bias.
            sev_discr_method="massdispersal",
            n_aggr_dist_nodes=grid.points,
            n_sev_discr_nodes=grid.points,
            sev_discr_step=grid.step,
            tilt=True,
        )
        return model.ppf(np.array(LEVELS))

    # gemact's quantiles are nodes of the grid.
    np.testing.assert_allclose(ours(), theirs(), rtol=0, atol=grid.step)
    assert fourier.computed() == 1
    title = f"A distribution on 65,536 points, {name} costs"
    return measure.Figure(title, *measure.race(ours, theirs, 15), "gemact", at_most=0.5)


def portfolios():
    with tempfile.TemporaryDirectory() as folder:
        (seconds, memory), (fewer_seconds, less) = (rate(Path(folder), n) for n in (1_000, 100))
    yield measure.Figure("Rating 1,000 fleets", seconds, fewer_seconds, "100 fleets", at_most=10)
    yield measure.Figure(
        "Peak memory for 1,000 fleets", memory / 1e6, less / 1e6, "100 fleets", 1.5, "MB"
    )


def rate(folder, count):
    random = np.random.default_rng(1)
    fleets, history = ["fleet,vehicles,pure_premium,share"], ["fleet,year,vehicles,yearly_claims"]
    for fleet, vehicles in enumerate(np.geomspace(350, 20_000, count).astype(int).tolist()):
        fleets.append(f"{fleet},{vehicles},{230 * vehicles},0.{random.integers(1, 6)}")
        history += [
            f"{fleet},{year},{vehicles},{random.poisson(0.09 * vehicles)}"
            for year in (2023, 2024, 2025)
        ]
    paths = [folder / name for name in ("fleets.csv", "history.csv", "rated.csv")]
    for path, lines in zip(paths, (fleets, history), strict=False):
        path.write_text("\n".join(lines) + "\n")
    command = [*measure.BAREME, "rate", measure.TARIFFS / "fleet.tariff"]
    cost = measure.process([*command, paths[0], "--history", paths[1], "-o", paths[2]])
    assert paths[2].read_text().count(",rated,") == count
    return cost
