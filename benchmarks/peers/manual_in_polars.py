"""The filed manual of tests/manual, as a Polars user would write it: joins, in floats, unchecked.

Each sheet is prepared once, with a row for each whole number of a band and each value of a star, so
that every lookup is a plain join. A factor is applied on the smallest table that has its keys.
"""

from itertools import product

import polars as pl
from manual.by_hand import ACQUISITION, AGE_POINTS, CLASSES, COVERS, CROSSES, MAIN, RATED
from polars import col

BY_VEHICLE = ["vehicle_age_factor", "garaging_location_factor", "pip_discount_factor"]
BY_VEHICLE += ["business_use_factor", "antitheft_device_factor", "defensive_driver_factor"]
SYMBOL = "vehicle_symbol_factor"
VEHICLE_LIMITS = ("COMP", "COLL", "LOAN", "RENT", "ROAD", "ACPE")


def prepared(sheet):
    """The sheet's rows, one for each combination of keys; and the highest value of each band."""
    tops = {x: max(int(r[f"{x}_left"].replace("*", "0")) for r in sheet.rows) for x in sheet.bands}
    levels = {x: {row[x] for row in sheet.rows} - {"*"} for x in sheet.plain}
    # An unlisted zip code or model is not worth a row.
    is_literal = "_zipcode" in levels or "_model" in levels
    found = {}
    for row in sorted(sheet.rows, key=lambda row: -list(row.values()).count("*")):
        options = [levels[x] if row[x] == "*" and not is_literal else [row[x]] for x in sheet.plain]
        for name, top in tops.items():
            low, high = row[f"{name}_left"], row[f"{name}_right"]
            options.append(
                range(top + 1) if low == "*" else range(int(low), min(int(high), top) + 1)
            )
        found |= dict.fromkeys(product(*options), row)
    frame = pl.DataFrame(list(found), sheet.asked, orient="row")
    names = [name for name in sheet.rows[0] if name and not name.startswith("_")]
    values = [pl.Series(x.rstrip("_"), [row[x] for row in found.values()]) for x in names]
    numbers = [each.cast(pl.Float64, strict=False) for each in values]
    values = [x if y.null_count() else y for x, y in zip(values, numbers, strict=True)]
    return frame.hstack(values) if sheet.asked else pl.DataFrame(values), tops


class Peer:
    def __init__(self, manual, nudge=0):
        """A `nudge` takes floats over the ties that they fall short of, to check the results."""
        self.nudge = nudge
        self.sheets = {name: (x.asked, *prepared(x)) for name, x in manual.sheets.items()}

    def one(self, sheet, column):
        return self.sheets[sheet][1][column].item()

    def join(self, frame, sheet, wanted, **keys):
        """Adds the sheet's columns under the names that `wanted` gives them."""
        asked, table, tops = self.sheets[sheet]
        schema, left, right = frame.collect_schema(), [], []
        for name in asked:
            own = keys.get(name) or (name if name in schema else name.lower())
            is_band, is_flag = f"_{name}" in tops, schema[own] == pl.Boolean
            left.append(col(own).clip(upper_bound=tops[f"_{name}"]) if is_band else col(own))
            right.append(
                (col(name) == "Y" if is_flag else col(name).cast(schema[own])).alias(f"_{name}")
            )
        table = table.lazy().select(*right, *(col(x).alias(y) for x, y in wanted.items()))
        on = [f"_{name}" for name in asked]
        frame = frame.with_columns(x.alias(y) for x, y in zip(left, on, strict=True))
        return frame.join(table, on=on, how="left").drop(on)

    def times(self, frame, sheet, covers, columns=None, when=None, **keys):
        """Multiplies each cover's running product by its column of the sheet."""
        wanted = {old: f"{x}'" for old, x in zip(columns or covers, covers, strict=True)}
        frame = self.join(frame, sheet, wanted, **keys)
        factors = {x: col(f"{x}'") for x in covers}
        if when is not None:
            factors = {x: pl.when(when).then(y).otherwise(1.0) for x, y in factors.items()}
        return frame.with_columns(col(x) * factors[x] for x in covers).drop(wanted.values())

    def limited(self, frame, covers):
        for cover in covers:
            name = "ESSSRV" if cover == "ESSSER" else cover
            sheet = f"{name}_{'deductible' if cover in ('COMP', 'COLL') else 'limit'}_factor"
            group = "il_group" if cover == "IL" else "funeral_group"
            frame = self.times(frame, sheet, [cover], [name], fpb_coverage_group=group)
        return frame

    def developed(self, drivers):
        """Each eligible driver's factor for each cover."""
        drivers = drivers.with_columns(pl.lit(0).alias(f"{x}_points") for x in RATED)
        for name in CLASSES:
            count, table = col(f"{name.lower()}_count"), self.sheets[f"driving_points_{name}"][1]
            added = []
            for points in (f"{cover}_points" for cover in RATED):
                steps = [int(x) for x in table[points]]
                steps += [steps[3] + more * (steps[3] - steps[2]) for more in range(1, 7)]
                added += [col(points) + pl.lit(pl.Series(steps)).gather(count)] * any(steps)
            drivers = drivers.with_columns(added)
        drivers = self.join(drivers, "driver_classification_factor", {x: x for x in RATED})
        drivers = self.times(drivers, "experienced_driver_factor", RATED)
        records = []
        for cover in RATED:
            printed = {"LOAN": "COMP", "RENT": "COLL"}.get(cover, cover)
            factors = pl.lit(self.sheets[f"driving_points_factor_{printed}"][1][printed])
            records.append(col(cover) + factors.gather(col(f"{cover}_points").clip(0, 100)))
        clean = (col("BI_points") == 0) & (col("PD_points") == 0)
        drivers = drivers.with_columns(*records, clean_driver=clean)
        members = {"household_member_count": "etbr_driver_count"}
        drivers = self.times(drivers, "household_member_factor", RATED, **members)
        for points in ("BI", "COMP", "COLL", "PIP"):
            covers = [cover for cover in RATED if AGE_POINTS.get(cover, cover) == points]
            drivers = self.times(drivers, f"driver_age_point_factor_{points}", covers)
        return self.times(drivers, "credit_clean_driver_factor", RATED)

    def households(self, policies, drivers, vehicles):
        """Each policy with what it takes from its records, and its household risk factors."""
        born, start, eligible, age = col("born"), col("start"), col("eligible"), col("age")
        early = (
            start.dt.month().cast(int) * 32 + start.dt.day()
            < born.dt.month().cast(int) * 32 + born.dt.day()
        )
        drivers = drivers.join(policies.select("id", "start", "prior_insurance_code"), on="id")
        drivers = drivers.with_columns(age=start.dt.year() - born.dt.year() - early)
        drivers = self.join(
            drivers, "occupation_group_assignment", {"occupation_group": "occupation_group"}
        )
        drivers = self.join(
            drivers, "edu_occ_rank_assignment", {"education_occupation_rank": "rank"}
        )
        incidents = pl.sum_horizontal(f"{x.lower()}_count" for x in CLASSES if x != "IND")
        insured = drivers.filter("named_insured").select(
            "id",
            pni_age=age,
            pni_youthful=age < 21,
            pni_gender="gender",
            pni_marital_status="marital_status",
            own_rank="rank",
        )
        people = drivers.group_by("id").agg(
            driver_count=pl.len(),
            etbr_driver_count=eligible.sum(),
            youthful_driver_count=(age < 21).sum(),
            max_driver_age=(age * eligible).max(),
            incidents=(incidents * eligible).sum(),
            married_rank=pl.when(eligible & (col("marital_status") == "M")).then("rank").min(),
        )
        collision = col("full_coverage_on_vehicle")
        cars = vehicles.group_by("id").agg(
            vehicle_count=pl.len(),
            collisions=collision.sum(),
            luxury_vehicle_on_policy=(col("luxury") == "L").any(),
        )
        count, married = col("vehicle_count"), col("pni_marital_status") == "M"
        some = pl.when(col("collisions") > 0).then(pl.lit("S")).otherwise(pl.lit("N"))
        clean = col("nb_five_year_accident_free_discount") | col("five_year_claim_free_discount")
        policies = policies.join(insured, on="id").join(people, on="id").join(cars, on="id")
        policies = policies.with_columns(
            col("credit_score").fill_null(2),
            multi_car=count > 1,
            multiple_etbr_drivers=col("etbr_driver_count") > 1,
            education_occupation_rank=pl.when(married)
            .then("married_rank")
            .otherwise("own_rank")
            .cast(int),
            full_coverage_code=pl.when(col("collisions") == count)
            .then(pl.lit("A"))
            .otherwise(some),
            quote_type=pl.when("online_quote").then(pl.lit("I")).otherwise(pl.lit("P")),
            vehicle_clean_status=pl.when(clean).then(pl.lit("Y")).otherwise(pl.lit("N")),
            three_year_safe_driving_discount=(col("incidents") == 0)
            & ((col("prior_insurance_code") != "C") | (col("tenure") >= 24))
            & (col("max_driver_age") >= 19),
        )
        policies = self.join(
            policies, "credit_tier_placement", {"credit_tier": "credit_tier"}
        ).cache()
        shared = policies.select(
            "id", "vehicle_count", "etbr_driver_count", "policy_type", "credit_tier"
        )
        developed = self.developed(drivers.filter(eligible).join(shared, on="id"))
        rated = developed.sort("BI", "number", descending=[True, False]).filter(
            pl.int_range(pl.len()).over("id") < count
        )
        factors = rated.group_by("id").agg(
            col(RATED).mean(),
            rated_driver_count=pl.len(),
            rated_youthful_driver_count=(age < 21).sum(),
        )
        return policies.join(factors, on="id")

    def by_policy(self, policies):
        """All the factors that a policy's vehicles share."""
        policies = policies.with_columns(
            ((col(x) if x in RATED else pl.lit(1.0)) * self.one("base_rate", x)).alias(x)
            for x in (*COVERS, "ACQ")
        )
        for sheet, covers in CROSSES.items():
            if sheet not in (*BY_VEHICLE, SYMBOL):
                keys = {"tenure": "policy_tenure"} if sheet.startswith("five") else {}
                when = col("prior_insurance_code") == "A" if sheet.startswith("advance") else None
                policies = self.times(policies, sheet, covers, when=when, **keys)
        initial = {f"{x}_at_init": x for x in ("homeowner", "vehicle_count")}
        initial["full_coverage_at_init"] = "full_coverage_code"
        for name in (*ACQUISITION, "multi_policy"):
            policies = self.times(policies, f"acq_{name}_factor", ["ACQ"], **initial)
        return self.limited(policies, [x for x in COVERS if x not in VEHICLE_LIMITS])

    def rate(self, policies, drivers, vehicles):
        """Each policy's `id` and `premium`."""
        policies, drivers, vehicles = policies.lazy(), drivers.lazy(), vehicles.lazy()
        vehicles = vehicles.with_columns(full_coverage_on_vehicle=col("coll_deductible") != 9999)
        vehicles = self.join(vehicles, "luxury_vehicle_indicator", {"is_luxury_vehicle": "luxury"})
        vehicles = self.join(vehicles, SYMBOL, {x: f"symbol {x}" for x in CROSSES[SYMBOL]})
        vehicles = self.join(vehicles, "territory_assignment", {"territory": "territory"})
        trained = (
            drivers.filter("defensive_course")
            .select("id", number="assigned_vehicle", defensive_driver=True)
            .unique()
        )
        order = (
            pl.struct(-col("model_year"), -col("symbol BI"), "number").rank("ordinal").over("id")
        )
        cars = vehicles.join(self.by_policy(self.households(policies, drivers, vehicles)), on="id")
        start = col("start")
        cars = cars.join(trained, on=["id", "number"], how="left").with_columns(
            *(col(x) * col(f"symbol {x}") for x in CROSSES[SYMBOL]),
            col("territory").fill_null(98).cast(int),
            col("defensive_driver").fill_null(False),
            vehicle_age=(start.dt.year() + (start.dt.month() > 9) - col("model_year")).clip(0),
            pip_discount=(col("driver_count") == 1) & (order > 1),
            days=(start.dt.offset_by("6mo") - start).dt.total_days(),
        )
        cars = self.join(
            cars, "vehicle_risk_group_assignment", {"risk_group_code": "vehicle_risk_group_at_init"}
        )
        for sheet in BY_VEHICLE:
            cars = self.times(cars, sheet, CROSSES[sheet])
        premium = pl.sum_horizontal(map(self.premium, COVERS)).alias("premium")
        return self.limited(cars, VEHICLE_LIMITS).group_by("id").agg(premium.sum()).collect()

    def premium(self, cover):
        def rounded(amount, decimals=2):
            amount = amount + self.nudge if self.nudge else amount
            return amount.round(decimals, mode="half_away_from_zero")

        fixed = rounded(col(cover) * self.one("fixed_portion", cover))
        fixed += self.one("fixed_expense", cover) if cover in MAIN else 0
        fixed += rounded(col("ACQ") / col("vehicle_count")) if cover == "PIP" else 0
        variable = rounded(col(cover) * self.one("variable_portion", cover))
        per_mile = rounded(variable / self.one("base_miles", cover), 3).clip(0.001)
        total = rounded(fixed / 182.5).clip(0.01) * col("days") + rounded(per_mile * col("miles"))
        return pl.when(col(cover) > 0).then(total).otherwise(0.0).alias(cover)
