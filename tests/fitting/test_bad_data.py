"""Nothing is dropped silently, and nothing absurd is written."""

import numpy as np
import pandas as pd
import pytest
from drafts import INPUTS, draft, findings, frequency, results, rows, values
from pytest import approx

import bareme

SEVERITY = "predicts: severity; family: gamma; factor zone"
DATED = INPUTS.replace("}", " start: date\n day: date\n cover: text\n}")


def warns(fit, words):
    assert any(words in warning for warning in fit.warnings), fit.warnings


def test_clean_data_raise_no_warning(policies, claims):
    assert bareme.fit(frequency("factor zone"), policies, claims=claims).warnings == []


def test_claims_with_no_policy(policies, claims):
    claims.loc[[4, 9], "id"] = "unknown"
    fit = bareme.fit(frequency("factor zone", "cost: amount"), policies, claims=claims)
    assert findings(fit) == {"claims_without_policy": 2}
    assert results(fit)["actual"] == len(claims) - 2
    warns(fit, f"2 claims with no policy, costing {claims.amount[[4, 9]].sum():,.2f}")
    warns(fit, "row 6")


def test_files_that_share_no_key(policies, claims):
    with pytest.raises(bareme.DataError, match="no claim belongs"):
        bareme.fit(frequency("", ""), policies, claims=claims.assign(id="0" + claims.id))


def test_counts_that_disagree(policies, claims):
    fit = bareme.fit(frequency("factor zone"), policies, claims=claims.iloc[:-1])
    assert findings(fit) == {"counts_disagree": 1}
    assert results(fit)["actual"] == len(claims)


def test_claims_on_zero_exposure(policies):
    policies.loc[:49, "years"] = 0
    fit = bareme.fit(frequency("factor zone"), policies)
    assert findings(fit) == {"zero_exposure": 50, "claims_on_zero_exposure": policies.n[:50].sum()}
    assert values(fit) == values(bareme.fit(frequency("factor zone"), policies[50:]))


def test_zero_and_negative_amounts(policies, claims):
    clean = bareme.fit(draft(SEVERITY, "cost: amount"), policies, claims=claims[3:])
    claims.loc[:2, "amount"] = [0, -5, -7]
    fit = bareme.fit(draft(SEVERITY, "cost: amount"), policies, claims=claims)
    assert findings(fit) == {"negative_amounts": 2, "zero_amounts": 1}
    assert values(fit) == values(clean)
    warns(fit, "-12.00 in all")


@pytest.mark.parametrize(
    ("family", "floor"), [("marginal_totals", -np.inf), ("tweedie; power: 1.5", 0)]
)
def test_recoveries_in_a_pure_premium(policies, family, floor):
    policies.loc[:4, "total"] = -300
    fit = bareme.fit(draft(f"predicts: pure_premium; family: {family}", "cost: total"), policies)
    expected = policies.total.clip(lower=floor).sum() / policies.years.sum()
    assert results(fit)["base"]["value"] == approx(expected)
    assert findings(fit)["negative_totals" if floor == 0 else "negative_amounts"] == 5


def test_a_cost_with_no_claim(policies):
    policies.loc[policies.query("n == 0").index[:3], "total"] = 100
    fit = bareme.fit(draft(SEVERITY, "cost: total; claims: n"), policies)
    assert findings(fit) == {"cost_without_claim": 3}


def test_repeated_keys_do_not_repeat_claims(policies, claims):
    twice = pd.concat([policies, policies[:200]])
    fit = bareme.fit(frequency("factor zone", ""), twice, claims=claims)
    assert findings(fit) == {"shared_claims": policies.n[:200].sum(), "repeated_keys": 200}
    assert results(fit)["actual"] == len(claims)


def test_shared_claims_follow_stated_counts_or_else_exposure(policies, claims):
    keys = dict(zip(policies.id, policies.index // 2, strict=True))
    policies, claims = (each.assign(id=each.id.map(keys)) for each in (policies, claims))
    stated = bareme.fit(draft(SEVERITY, "cost: amount; claims: n"), policies, claims=claims)
    counts = {level: row["claims"] for level, row in rows(stated).items()}
    assert counts == policies.groupby("zone").n.sum().to_dict()
    policies["zone"], policies["years"] = ["a", "b"] * 2000, [0.25, 0.75] * 2000
    assert values(bareme.fit(frequency("factor zone", ""), policies, claims=claims))["a"] == approx(
        1, abs=0.06
    )


def test_a_dated_claim_falls_in_the_last_period_begun():
    starts = ["2020-01-01", "2020-07-01", "2020-03-01"]
    policies = pd.DataFrame({"id": list("AAB"), "start": starts, "zone": list("xyz"), "years": 1})
    days = ["2019-12-31", "2020-06-30", "2020-07-01", "2020-12-01", "2020-02-01", "2020-03-01"]
    claims = pd.DataFrame({"id": list("AAAABB"), "day": days})
    model = frequency("factor zone", "period: start; claim_period: day", inputs=DATED)
    fit = bareme.fit(model, policies, claims=claims)
    assert [row["claims"] for row in rows(fit).values()] == [1, 2, 1]
    assert findings(fit) == {"claims_without_policy": 2}
    assert fit.statistics.blocks["model"].data.periods == ("2020-01-01", "2020-07-01")


def test_where_is_split_between_the_two_files(policies, claims):
    claims["cover"] = np.where(claims.index % 3, "glass", "theft")
    model = frequency('where: cover == "theft" and size > 1', "", inputs=DATED)
    kept = policies.query("size > 1")
    expected = len(claims.query("cover == 'theft'").merge(kept)) / kept.years.sum()
    assert results(bareme.fit(model, policies, claims=claims))["base"]["value"] == approx(expected)


def test_a_claims_cost_may_read_its_policy(policies, claims):
    model = draft("predicts: severity; family: gamma", "cost: amount * crm")
    expected = claims.merge(policies).eval("amount * crm").mean()
    assert results(bareme.fit(model, policies, claims=claims))["base"]["value"] == approx(expected)


@pytest.mark.parametrize("zone", ["east", "north"])
def test_a_level_with_exposure_but_no_claim(policies, zone):
    policies.loc[policies.zone == zone, "n"] = 0
    with pytest.raises(bareme.DataError, match=rf"(?s)`zone` = {zone} .*no claim.*merge.*fixed"):
        bareme.fit(frequency("factor zone"), policies)
    other = "west: reference"
    fit = bareme.fit(frequency(f"factor zone {{; {zone}: 1 fixed; {other}; }}"), policies)
    assert values(fit)[zone] == 1


def test_a_level_with_no_exposure(policies):
    with pytest.raises(bareme.DataError, match="`zone` = south has no exposure"):
        bareme.fit(frequency("factor zone {; south:; }"), policies)
    with pytest.raises(bareme.DataError, match="south is the reference, but has no exposure"):
        bareme.fit(frequency("factor zone {; south: reference; }"), policies)
    fit = bareme.fit(frequency("factor zone {; south: 1.3; }"), policies)
    assert (values(fit)["south"], rows(fit)["south"]["mark"]) == (1.3, "kept")
    warns(fit, "south has no exposure")


def test_a_default_that_stands_for_a_whole_column(policies):
    model = frequency(
        "factor zone", inputs=INPUTS.replace("years:  number", "years: number default 1")
    )
    warns(bareme.fit(model, policies.drop(columns="years")), 'takes the default: "years" (1)')


def test_a_text_outside_its_levels_is_counted(policies):
    inputs = INPUTS.replace("zone:   text", 'zone: text "east", "north"')
    count = (policies.zone == "west").sum()
    with pytest.raises(bareme.DataError, match=f'"west" is not a level.*{count:,} rows in all'):
        bareme.fit(frequency("factor zone", inputs=inputs), policies)


def test_two_spellings_of_a_level(policies):
    policies.loc[(policies.zone == "east") & (policies.x > 0), "zone"] = "East"
    warns(bareme.fit(frequency("factor zone"), policies), "East, east differ only by case")
    assert len(values(bareme.fit(frequency("factor zone {; east:; }"), policies))) == 3


def test_a_level_that_only_held_out_rows_have(policies):
    policies.loc[policies.x > 0.9, "zone"] = "south"
    fit = bareme.fit(frequency("factor zone", "claims: n; holdout: x > 0.5"), policies)
    assert "south" not in values(fit)
    assert findings(fit) == {"level_without_exposure": 1, "unknown_level": (policies.x > 0.9).sum()}


@pytest.mark.parametrize(
    ("terms", "more", "message"),
    [
        (
            "factor zone; factor coast",
            'coast = zone == "west"',
            "`coast` = true is aliased with `zone` = west",
        ),
        ("slope x; slope 2 * x + 1", "", r"`2 \* x \+ 1` is aliased with the base; the slope `x`"),
        (
            "factor size; slope size",
            "",
            "the slope `size` is aliased with the base; `size` = 2, 3, 4",
        ),
        ("slope 0 * x", "", "is 0 on every row"),
    ],
)
def test_aliases_are_named(policies, terms, more, message):
    with pytest.raises(bareme.DataError, match=message):
        bareme.fit(frequency(terms, more=more), policies)


def test_no_convergence():
    """Every level has claims, yet the likelihood has no maximum."""
    cells = pd.DataFrame({"zone": list("aab"), "size": [1, 2, 2], "years": 100, "n": [9, 0, 7]})
    with pytest.raises(bareme.DataError, match=r"does not converge.*`zone` = b"):
        bareme.fit(frequency("factor zone; factor size"), cells)


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("years", -1, "row 7: error: the exposure is negative"),
        ("n", -1, "row 7: error: the number of claims is negative"),
        ("crm", 0, "row 7: error: the offset"),
        ("zone", "", 'row 7, column "zone": error: `zone` is empty'),
        ("size", 0, 'row 7, column "size": error: 0 is outside'),
    ],
)
def test_a_bad_cell_is_placed(policies, column, cell, message):
    policies.loc[5, column] = cell
    model = frequency("offset: crm; factor zone; factor size")
    with pytest.raises(bareme.DataError, match=message):
        bareme.fit(model, policies)
    skipping = frequency('offset: crm; factor zone; factor size; where: id != "P5"')
    assert findings(bareme.fit(skipping, policies)) == {"where": 1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table[:0], "the table has no rows"),
        (lambda table: table.assign(n=0), "no claim at all"),
        (lambda table: table.assign(years=0), "every exposure is zero"),
        (lambda table: table.drop(columns="zone"), 'no column "zone"'),
        (lambda table: table.drop(columns="years"), 'no column "years"'),
    ],
)
def test_tables_with_nothing_to_fit(policies, change, message):
    with pytest.raises(bareme.DataError, match=message):
        bareme.fit(frequency("factor zone"), change(policies))


def test_the_limit_on_parameters(policies):
    many = pd.concat([policies, policies.assign(id="Q" + policies.id)])
    with pytest.raises(bareme.TariffError, match="8,000 parameters, and the limit is 5,000"):
        bareme.fit(frequency("factor id"), many)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("predicts: frequency; factor zone", "has no family"),
        ("family: poisson; factor zone", "does not say what it predicts"),
        ("predicts: frequency; family: poisson", "needs the setting `claims`"),
        ("predicts: severity; family: gamma", "needs the setting `cost`"),
        ("predicts: frequency; family: poisson; claims: n; factor x", "`x` has no levels"),
        ("predicts: frequency; family: gamma", "cannot describe a frequency"),
        ("predicts: severity; family: gamma; power: 1.5", "belongs to the family `tweedie`"),
        ("predicts: pure_premium; family: tweedie; power: 2", "power"),
    ],
)
def test_models_that_cannot_be_fitted(policies, body, message):
    with pytest.raises(bareme.TariffError, match=message):
        bareme.fit(draft(body), policies)


@pytest.mark.parametrize("where", ["kept", 'not (amount <= 900 or zone != "east")'])
def test_a_filter_on_both_files_is_split_however_it_is_written(policies, claims, where):
    step = 'kept = amount > 900 and zone == "east"'
    fit = bareme.fit(frequency("", f"where: {where}", step), policies, claims=claims)
    east = policies[policies.zone == "east"]
    count = (claims.id.isin(east.id) & (claims.amount > 900)).sum()
    assert results(fit)["base"]["value"] == approx(count / east.years.sum())


def test_least_squares_that_follows_one_claim_is_not_written(policies, claims):
    claims.loc[0, "amount"] = 1e6
    body = "predicts: severity; family: least_squares; factor zone; factor size; "
    body += "factor crm {; < 0.6:; [0.6, 1):; >= 1:; }"
    with pytest.raises(bareme.DataError, match="would differ from the actual one by -"):
        bareme.fit(draft(body, "cost: amount"), policies, claims=claims)
