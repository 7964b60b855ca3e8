"""Simulated households for the filed manual, drawn from the rows of its own tables."""

import random
from datetime import date, timedelta

from manual.by_hand import CLASSES

_FLAGS = (
    "silver_continuous_insurance_discount_at_init",
    "gold_continuous_insurance_discount_at_init",
    "nb_five_year_accident_free_discount",
    "five_year_claim_free_discount",
    "online_quote",
    "homeowner",
    "eft",
    "automatic_card_payment",
    "paperless",
)


def households(manual, count, seed=17):
    """Each as a policy, its drivers and its vehicles."""
    draw = random.Random(seed)

    def row(sheet):
        return draw.choice(manual.sheets[sheet].rows)

    def level(sheet, key):
        while (found := row(sheet)[f"_{key}"]) == "*":
            pass
        return found

    def policy(number):
        injury, funeral, income = (row(f"{x}_limit_factor") for x in ("BI", "FUNERAL", "IL"))
        found = {name: draw.random() < 0.5 for name in _FLAGS}
        for name in ("PD", "PIP", "UMUIM", "UMPD", "ESSSRV", "DEATH"):
            found[f"{name.lower()}_limit"] = level(f"{name}_limit_factor", f"{name}_limit")
        for name in ("continuous_insurance_discount_level", "prior_bi_code"):
            found[name] = level("continuous_insurance_factor", name)
        return found | {
            "id": f"H{number}",
            "start": date(2021, 1, 1) + timedelta(draw.randrange(1_800)),
            "policy_type": draw.choice("SSSB"),
            "tier": level("policy_risk_factor", "tier"),
            "credit_score": draw.choice([None, 0, 1, 150, *draw.sample(range(300, 901), 12)]),
            "prior_insurance_code": injury["_prior_insurance_code"],
            "prior_insurance_level": draw.choice("ABCDE"),
            "tenure": draw.randrange(90),
            "policy_tenure": draw.randrange(260),
            "advance_shop_days": draw.randrange(12),
            "policy_classification": draw.choice("IRX"),
            "limitation_on_lawsuits": injury["_limitation_on_lawsuits"],
            "bi_limit": injury["_BI_limit"],
            "pip_deductible": int(level("PIP_limit_factor", "PIP_deductible")),
            "pip_coverage_group": draw.choice(["PRIMARY", "SECONDARY"]),
            "extmed_limit": draw.choice([0, 1_000, 10_000]),
            "funeral_limit": funeral["_FUNERAL_limit"],
            "funeral_group": funeral["_fpb_coverage_group"],
            "il_limit": income["_IL_limit"],
            "il_group": income["_fpb_coverage_group"],
        }

    def driver(policy, number, cars):
        job, years = row("occupation_group_assignment"), draw.choice([22, 22, 60, 95])
        incidents = [0] * 30 + [1, 1, 1, 2, 3, 5]
        return {f"{name.lower()}_count": draw.choice(incidents) for name in CLASSES} | {
            "id": policy["id"],
            "number": number,
            "named_insured": number == 1,
            "eligible": number == 1 or draw.random() < 0.85,
            "born": policy["start"] - timedelta(draw.randrange(17 * 366, years * 366)),
            "gender": draw.choice("FM"),
            "marital_status": draw.choice("MS"),
            "months_experienced": draw.randrange(60),
            "education_level": draw.choice("X1234567"),
            "employment_status": job["_employment_status"],
            "occupation_description": job["_occupation_description"],
            "defensive_course": draw.random() < 0.3,
            "assigned_vehicle": draw.choice([None, *range(1, cars + 1)]),
        }

    def vehicle(policy, number):
        symbol = row("vehicle_symbol_factor")
        years = int(symbol["_model_year_left"]), int(symbol["_model_year_right"])
        found = {name: symbol[f"_{name}"] for name in ("make", "model", "style")}
        for name in ("LOAN", "RENT", "ROAD"):
            found[f"{name.lower()}_limit"] = level(f"{name}_limit_factor", f"{name}_limit")
        return found | {
            "id": policy["id"],
            "number": number,
            "model_year": draw.randint(*years),
            "zipcode": level("territory_assignment", "zipcode") if number < 4 else "10001",
            "business_use": draw.random() < 0.2,
            "recovery_device_type": level("antitheft_device_factor", "recovery_device_type"),
            "comp_deductible": level("COMP_deductible_factor", "COMP_deductible"),
            "coll_deductible": draw.choice([100, 250, 500, 1_000, 2_000, 9_999, 9_999]),
            "acpe_limit": draw.choice([0, draw.randrange(4_001)]),
            "miles": draw.randrange(90_000) / 10,
        }

    for number in range(count):
        found, cars, people = policy(number), draw.choice([1, 1, 2, 2, 3, 4]), draw.randint(1, 5)
        drivers = [driver(found, n, cars) for n in range(1, people + 1)]
        yield found, drivers, [vehicle(found, n) for n in range(1, cars + 1)]
