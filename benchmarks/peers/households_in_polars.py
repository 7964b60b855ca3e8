"""household.tariff by hand, on typed frames. It checks nothing."""

import polars as pl

from .in_polars import cents

ZONES = dict.fromkeys(("75", "92", "93", "94"), True)


def _by_age(young, standard, old):
    age = pl.col("age")
    return pl.when(age < 25).then(young).when(age < 70).then(standard).otherwise(old)


def rate(policies, drivers, vehicles):
    """A lazy frame with each policy's results, in order."""
    policies, drivers, vehicles = policies.lazy(), drivers.lazy(), vehicles.lazy()
    start, born, claims = pl.col("start"), pl.col("born"), pl.col("claims")
    cars = vehicles.group_by("id").agg(cars=pl.len())
    surcharge = pl.when(claims <= 1).then(0.2 * claims).otherwise(0.25 * claims - 0.05)

    def day(date):
        return date.dt.month().cast(pl.Int16) * 32 + date.dt.day()

    drivers = (
        drivers.join(policies.select("id", "start").join(cars, on="id", how="left"), on="id")
        .with_columns(age=start.dt.year() - born.dt.year() - (day(start) < day(born)))
        .with_columns(
            liability=_by_age(1.85, 1.0, 1.15) * (1 + surcharge),
            damage=_by_age(1.6, 1.0, 1.1) * (1 + surcharge),
            young=pl.col("age") < 25,
        )
        .sort("number")
        .with_columns(
            rated=pl.col("liability").rank("ordinal", descending=True).over("id") <= pl.col("cars")
        )
    )
    rated = pl.col("rated")
    households = drivers.group_by("id").agg(
        liability=pl.when(rated).then("liability").mean(),
        damage=pl.when(rated).then("damage").mean(),
        holder_young=(pl.col("young") & pl.col("holder")).any(),
        minor=(pl.col("age") < 18).any(),
    )
    capital = pl.col("postcode").str.slice(0, 2).is_in(list(ZONES))
    facts = policies.select("id", "start", capital=capital).join(households, on="id")
    mains = drivers.select("id", "young", plate="main_of").drop_nulls()
    car_age, value = (start.dt.year() - pl.col("model_year")).clip(0), pl.col("value")
    insured, capital = pl.col("formula") == "comprehensive", pl.col("capital")
    share = pl.when(pl.col("place") > 1).then(0.9).otherwise(1)
    wear = pl.when(car_age <= 3).then(1).otherwise(2.3 / 3)
    damage = pl.when(capital).then(0.024).otherwise(0.0185) * value * wear * pl.col("damage")
    liability = pl.when(capital).then(410).otherwise(295) * pl.col("liability")
    totals = (
        vehicles.sort("plate")
        .with_columns(place=value.rank("ordinal", descending=True).over("id"))
        .join(facts, on="id")
        .join(mains, on=["id", "plate"], how="left")
        .group_by("id")
        .agg(
            cents(liability * share).sum().alias("liability.premium"),
            (insured * cents(damage * share)).sum().alias("damage.premium"),
            (60 * pl.col("young").fill_null(pl.col("holder_young"))).sum().alias("young.premium"),
            declined=(pl.col("minor") | (insured & (car_age > 15))).any(),
            referred=(insured * value).sum() > 100_000,
        )
    )
    declined = pl.col("declined").fill_null(True)
    status = pl.when(declined).then(pl.lit("declined")).when("referred").then(pl.lit("referred"))
    premium = pl.sum_horizontal("liability.premium", "damage.premium", "young.premium") + 15
    return (
        policies.select("id")
        .join(totals, on="id", how="left", maintain_order="left")
        .with_columns(
            premium=pl.when(~declined).then(cents(premium)),
            status=status.otherwise(pl.lit("rated")),
        )
    )
