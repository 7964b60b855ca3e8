"""The filed manual in plain decimals, from its algorithms and rules. It imports nothing of ours.

It makes the assumptions that nj06.tariff states, and applies a factor only where the manual's
algorithm has a cross.
"""

from collections import defaultdict
from datetime import date
from decimal import ROUND_HALF_UP, Decimal, localcontext
from functools import cache
from itertools import product

from python_calamine import CalamineWorkbook

MAIN = ("BI", "PD", "COMP", "COLL", "PIP")
RATED = (*MAIN, "UMUIM", "UMPD", "LOAN", "RENT", "ROAD")
COVERS = (*RATED, "ACPE", "EXTMED", "ESSSER", "DEATH", "FUNERAL", "IL")
EXTRAS = (*MAIN, "LOAN", "RENT", "ROAD")
CLASSES = ("AAF", "DWI", "IND", "MAJ", "MIN", "NAF", "SPD")
# The crosses of the main algorithm, but for limits and deductibles.
CROSSES = {
    "policy_risk_factor": EXTRAS,
    "credit_tier_factor": EXTRAS,
    "credit_driver_count_factor": (*MAIN, "LOAN"),
    "education_occupation_factor": (*MAIN, "LOAN"),
    "full_coverage_factor": ("BI", "PD", "PIP"),
    "household_structure_factor": MAIN,
    "luxury_vehicle_factor": MAIN,
    "advance_quote_factor": (*MAIN, "RENT", "ROAD", "ACPE"),
    "vehicle_age_factor": EXTRAS,
    "vehicle_symbol_factor": (*MAIN, "LOAN"),
    "garaging_location_factor": (*EXTRAS, "ACPE"),
    "multi_car_homeowner_factor": (*MAIN, "RENT", "ROAD"),
    "three_year_safe_driving_factor": (*EXTRAS, "ACPE"),
    "five_year_claim_free_factor": (*EXTRAS, "ACPE"),
    "payment_method_factor": MAIN,
    "online_quote_discount_factor": MAIN,
    "paperless_discount_factor": (*EXTRAS, "ACPE", "ESSSER", "DEATH", "FUNERAL", "IL"),
    "continuous_insurance_factor": EXTRAS,
    "multi_policy_discount_factor": (*MAIN, "RENT", "ROAD"),
    "pip_discount_factor": ("PIP",),
    "business_use_factor": EXTRAS,
    "antitheft_device_factor": ("COMP",),
    "defensive_driver_factor": ("BI", "PD", "COLL", "PIP"),
    "bad_debt_factor": MAIN,
}
ACQUISITION = ("full_coverage", "homeowner", "online_quote", "prior_insurance", "vehicle_count")
AGE_POINTS = {"PD": "BI", "LOAN": "COMP", "UMUIM": "PIP", "UMPD": "COLL"}
AGE_POINTS |= {"RENT": "COLL", "ROAD": "COLL"}
CENT, MIL = Decimal("0.01"), Decimal("0.001")


def written(cell):
    """A cell or a fact as the workbook would print it."""
    if isinstance(cell, bool):
        return "Y" if cell else "N"
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


class Sheet:
    """Keys start with `_`, and `*` is any value. The row with the fewest stars wins."""

    def __init__(self, cells):
        header, *lines = cells
        self.rows = [dict(zip(header, map(written, line), strict=True)) for line in lines]
        keys = [name for name in header if name.startswith("_") and not name.endswith("_right")]
        self.bands = [name.removesuffix("_left") for name in keys if name.endswith("_left")]
        self.plain = [name for name in keys if not name.endswith("_left")]
        self.by_plain = defaultdict(list)
        for row in self.rows:
            self.by_plain[tuple(row[name] for name in self.plain)].append(row)
        self.asked = [name[1:] for name in (*self.plain, *self.bands)]
        self.matching = cache(self.matching)

    def row(self, facts):
        return self.matching(*[facts[name] for name in self.asked])

    def matching(self, *values):
        plain, numbers = list(map(written, values[: len(self.plain)])), values[len(self.plain) :]
        options = product(*({value, "*"} for value in plain))
        found = [row for option in options for row in self.by_plain.get(option, ())]
        for name, value in zip(self.bands, numbers, strict=True):
            found = [
                row
                for row in found
                if row[f"{name}_left"] == "*"
                or int(row[f"{name}_left"]) <= value <= int(row[f"{name}_right"])
            ]
        return min(found, key=lambda row: list(row.values()).count("*"))


def age_on(born, day):
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))


def to(step, amount):
    return amount.quantize(step, ROUND_HALF_UP)


class Manual:
    def __init__(self, path):
        book = CalamineWorkbook.from_path(path)
        self.sheets = {x: Sheet(book.get_sheet_by_name(x).to_python()) for x in book.sheet_names}
        self.points = cache(self.points)

    def text(self, sheet, column, facts=None):
        row = self.sheets[sheet].row(facts)
        return row.get(f"{column}_") or row[column]

    def number(self, sheet, column, facts=None):
        return Decimal(self.text(sheet, column, facts))

    def points(self, name, count, cover):
        """Those of the first, the second and each additional incident of a class."""
        sheet, key = f"driving_points_{name}", f"{name.lower()}_count"
        none, first, second, third = (
            self.number(sheet, f"{cover}_points", {key: each}) for each in range(4)
        )
        return (none, first)[count] if count < 2 else second + (count - 2) * (third - second)

    def developed(self, facts):
        """One driver's developed factor for each cover."""
        counts = [(name, facts[f"{name.lower()}_count"]) for name in CLASSES]
        points = {cover: sum(self.points(*each, cover) for each in counts) for cover in RATED}
        facts = facts | {f"{cover}_points": points[cover] for cover in RATED}
        facts["clean_driver"] = points["BI"] == 0 == points["PD"]
        found = {}
        for cover in RATED:
            printed = {"LOAN": "COMP", "RENT": "COLL"}.get(cover, cover)
            own = {f"{printed}_points": points[cover]}
            factor = self.number("driver_classification_factor", cover, facts)
            factor *= self.number("experienced_driver_factor", cover, facts)
            factor += self.number(f"driving_points_factor_{printed}", printed, own)
            factor *= self.number("household_member_factor", cover, facts)
            sheet = f"driver_age_point_factor_{AGE_POINTS.get(cover, cover)}"
            factor *= self.number(sheet, cover, facts)
            found[cover] = factor * self.number("credit_clean_driver_factor", cover, facts)
        return found

    def household(self, policy, drivers, vehicles):
        """What the tables ask of the whole policy; and its rated drivers' developed factors."""
        drivers = [each | {"age": age_on(each["born"], policy["start"])} for each in drivers]
        eligible = [each for each in drivers if each["eligible"]]
        (insured,) = (each for each in drivers if each["named_insured"])
        collision = [each["coll_deductible"] != 9999 for each in vehicles]
        facts = policy | {
            "vehicle_count": len(vehicles),
            "vehicle_count_at_init": len(vehicles),
            "multi_car": len(vehicles) > 1,
            "household_member_count": len(eligible),
            "ETBR_driver_count": len(eligible),
            "multiple_ETBR_drivers": len(eligible) > 1,
            "max_driver_age": max(each["age"] for each in eligible),
            "youthful_driver_count": sum(each["age"] < 21 for each in drivers),
            "pni_age": insured["age"],
            "pni_youthful": insured["age"] < 21,
            "pni_gender": insured["gender"],
            "pni_marital_status": insured["marital_status"],
            "quote_type": "I" if policy["online_quote"] else "P",
            "homeowner_at_init": policy["homeowner"],
            "credit_score": -1 if policy["credit_score"] is None else policy["credit_score"],
            "full_coverage_code": "A" if all(collision) else "S" if any(collision) else "N",
            "vehicle_clean_status": policy["nb_five_year_accident_free_discount"]
            or policy["five_year_claim_free_discount"],
            "luxury_vehicle_on_policy": any(
                self.text("luxury_vehicle_indicator", "is_luxury_vehicle", x) == "L"
                for x in vehicles
            ),
        }
        facts["full_coverage_at_init"] = facts["full_coverage_code"]
        facts["credit_tier"] = self.text("credit_tier_placement", "credit_tier", facts)
        counted = [f"{name.lower()}_count" for name in CLASSES if name != "IND"]
        facts["three_year_safe_driving_discount"] = (
            not any(each[name] for each in eligible for name in counted)
            and (policy["prior_insurance_code"] in "AB" or policy["tenure"] >= 24)
            and any(each["age"] >= 19 for each in eligible)
        )
        married = [each for each in eligible if each["marital_status"] == "M"]
        facts["education_occupation_rank"] = min(
            int(self.text("edu_occ_rank_assignment", "education_occupation_rank", known))
            for each in (married if insured in married else [insured])
            for group in [self.text("occupation_group_assignment", "occupation_group", each)]
            for known in [facts | each | {"occupation_group": group}]
        )
        ranked = [(self.developed(facts | each), each) for each in eligible]
        ranked.sort(key=lambda pair: (-pair[0]["BI"], pair[1]["number"]))
        rated = ranked[: len(vehicles)]
        facts["rated_driver_count"] = len(rated)
        facts["rated_youthful_driver_count"] = sum(each["age"] < 21 for _, each in rated)
        return facts, [factors for factors, _ in rated]

    def limit(self, cover, facts):
        name = "ESSSRV" if cover == "ESSSER" else cover
        kind = "deductible" if cover in ("COMP", "COLL") else "limit"
        facts = facts | {
            f"{name}_{kind}": facts[f"{name.lower()}_{kind}"],
            "PIP_deductible": facts["pip_deductible"],
            "PIP_coverage_group": facts["pip_coverage_group"],
            "COLL_deductible": facts["coll_deductible"],
            "fpb_coverage_group": facts["il_group" if cover == "IL" else "funeral_group"],
        }
        return self.number(f"{name}_{kind}_factor", name, facts)

    def vehicle(self, facts, vehicle, drivers, vehicles):
        """What the tables ask of one vehicle."""
        start = facts["start"]
        first = min(
            vehicles,
            key=lambda x: (
                -x["model_year"],
                -self.number("vehicle_symbol_factor", "BI", x),
                x["number"],
            ),
        )
        facts = facts | vehicle
        facts |= {
            "vehicle_age": max(start.year + (start.month > 9) - vehicle["model_year"], 0),
            "full_coverage_on_vehicle": vehicle["coll_deductible"] != 9999,
            "territory": self.text("territory_assignment", "territory", vehicle),
            "pip_discount": len(drivers) == 1 and vehicle is not first,
            "defensive_driver": any(
                each["defensive_course"] and each["assigned_vehicle"] == vehicle["number"]
                for each in drivers
            ),
        }
        group = self.text("vehicle_risk_group_assignment", "risk_group_code", facts)
        return facts | {"vehicle_risk_group_at_init": group}

    def rates(self, policy, drivers, vehicles):
        """By vehicle and cover: the fixed portion, the rate per mile, and the term's premium."""
        with localcontext(prec=150):
            facts, rated = self.household(policy, drivers, vehicles)
            acquisition = self.number("base_rate", "ACQ")
            for name in (*ACQUISITION, "multi_policy"):
                acquisition *= self.number(f"acq_{name}_factor", "ACQ", facts)
            acquisition = to(CENT, acquisition / len(vehicles))
            found = {}
            for vehicle in vehicles:
                own = self.vehicle(facts, vehicle, drivers, vehicles)
                rows = {name: self.sheets[name].row(own) for name in CROSSES}
                name, tenure = "five_year_claim_free_factor", policy["policy_tenure"]
                rows[name] = self.sheets[name].row(own | {"tenure": tenure})
                if policy["prior_insurance_code"] != "A":
                    del rows["advance_quote_factor"]
                for cover in COVERS:
                    found[vehicle["number"], cover] = self.cover(
                        cover, own, rows, rated, acquisition
                    )
            return found

    def cover(self, cover, facts, rows, rated, acquisition):
        premium = self.limit(cover, facts) * self.number("base_rate", cover)
        if not premium:
            return 0, 0, 0
        for name, row in rows.items():
            premium *= Decimal(row[f"{cover}_"]) if cover in CROSSES[name] else 1
        # The average is divided out last, so that a tie on a half cent stays one.
        count = len(rated) if cover in RATED else 1
        premium *= sum(each[cover] for each in rated) if cover in RATED else 1
        fixed = to(CENT, premium * self.number("fixed_portion", cover) / count)
        fixed += self.number("fixed_expense", cover) if cover in MAIN else 0
        fixed += acquisition if cover == "PIP" else 0
        variable = to(CENT, premium * self.number("variable_portion", cover) / count)
        per_mile = max(to(MIL, variable / self.number("base_miles", cover)), MIL)
        daily = max(to(CENT, fixed / Decimal("182.5")), CENT)
        miles = to(CENT, per_mile * Decimal(str(facts["miles"])))
        return fixed, per_mile, daily * term_days(facts["start"]) + miles


def term_days(start):
    """Six months, which end early where the last is short."""
    year, month = start.year + (start.month > 6), (start.month + 5) % 12 + 1
    following = date(year + (month == 12), month % 12 + 1, 1)
    return min((date(year, month, 1) - start).days + start.day, (following - start).days) - 1
