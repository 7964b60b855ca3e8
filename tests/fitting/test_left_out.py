"""`study --by`, and a GLM beside the S/C method."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from drafts import INPUTS, draft, frequency
from pytest import approx
from scipy import stats
from statsmodels.stats.rates import confint_poisson

import bareme
from support import shared, tariff


def poisson(terms, table):
    family = sm.families.Poisson()
    return smf.glm(f"n ~ {terms}", table, family=family, exposure=table.years).fit(tol=1e-12)


def test_add_one_and_crossed_cells_agree_with_statsmodels(policies):
    study = bareme.study(frequency("factor zone; slope x"), "model", policies, by="size,crm,zone")
    tests, own = study.tables["add_one"].set_index("term"), poisson("zone + x", policies)
    for term, small, large in [
        ("size", "1", "C(size)"),
        ("size × crm", "C(size) + C(crm)", "C(size) * C(crm)"),
        ("crm × zone", "C(crm)", "C(crm) * zone"),
    ]:
        small, large = (poisson(f"zone + x + {each}", policies) for each in (small, large))
        gain, degrees = small.deviance - large.deviance, large.df_model - small.df_model
        expected = [degrees, gain, small.aic - large.aic, gain, stats.chi2.sf(gain, degrees)]
        assert list(tests.loc[term]) == approx(expected, rel=1e-5)
    assert tests.parameters["zone"] == 0
    sums = policies.assign(mu=own.mu).groupby(["size", "crm"])[["n", "mu"]].sum()
    low, high = confint_poisson(sums.n, sums.mu, method="exact-c")
    cells = study.tables["by_size_crm"][["ratio", "low", "high"]].to_numpy()
    assert cells == approx(np.column_stack([sums.n / sums.mu, low, high]), rel=1e-6)


def test_a_level_with_no_claim_and_an_order_do_not_stop_the_test(policies):
    policies.loc[policies.query("n == 0").index[:30], "zone"] = "quiet"
    study = bareme.study(frequency("factor size increasing"), "model", policies, by="zone")
    tied = policies.assign(size=policies["size"].replace(3, 2))
    gain = poisson("C(size)", tied).deviance - poisson("C(size) + zone", tied).deviance
    assert list(study.tables["add_one"].iloc[0, 1:3]) == approx([3, gain])
    quiet = study.tables["by_zone"].set_index("level").loc["quiet"]
    assert (quiet.low, quiet.high) == approx((0, -np.log(0.025) / quiet.expected))


def test_ties_in_another_factor_are_not_taken_from_the_term_tested():
    # Size 2 looks dearer than size 1 only because it is mostly in zone b.
    table = pd.DataFrame({"size": [1, 1, 2, 2], "zone": [*"abab"], "years": [900, 100, 100, 900]})
    table = table.assign(id=[*"wxyz"], n=[90, 30, 8, 216])
    gain = poisson("C(size)", table).deviance - poisson("zone", table).deviance
    expected = [1, gain, gain, gain, stats.chi2.sf(gain, 1)]
    for terms, name in (("", "add_one"), ("; factor zone", "drop_one")):
        study = bareme.study(frequency(f"factor size increasing{terms}"), "model", table, by="zone")
        assert list(study.tables[name].set_index("term").loc["zone"]) == approx(expected, rel=1e-5)


def test_a_severity_by_an_attribute_of_the_claim_with_rows_held_out(policies, claims):
    claims["kind"] = np.where(claims.index % 3, "damage", "injury")
    inputs = INPUTS.replace("}", "kind: text; }")
    body = "predicts: severity; family: gamma; holdout: x > 0.5"
    study = bareme.study(
        draft(body, "cost: amount", inputs=inputs),
        "model",
        policies,
        claims=claims,
        by=["kind", "x"],
    )
    joined = claims.merge(policies)
    own, held = joined.query("x <= 0.5"), joined.query("x > 0.5")
    for column, part in (("ratio", own), ("held_out", held)):
        expected = part.groupby("kind").amount.mean() / own.amount.mean()
        assert list(study.tables["by_kind"][column]) == approx(list(expected))
    assert len(study.tables["by_x"]) == 10
    assert json.loads(study.json())["tables"]["add_one"][0]["parameters"] == 1


def test_wrong_keys_are_refused(policies):
    model = frequency("", more="grave g {; method: amount; threshold: 9; }")
    with pytest.raises(bareme.UsageError, match="no value named `zome`"):
        bareme.study(model, "model", policies, by="zome")
    with pytest.raises(bareme.UsageError, match="`glm` or a `loss_ratio`"):
        bareme.study(model, "g", policies, by="zone")
    with pytest.raises(bareme.DataError, match="amount"):
        bareme.study(model, "model", policies, by="amount")


RATIOS = "claims: n; cost: total; premium: 700 * years * crm"


def test_a_loss_ratio_against_a_value_that_it_leaves_out(policies):
    model = draft("", RATIOS, "loss_ratio sc by zone {; }")
    table = bareme.study(model, "sc", policies, by="size").tables["by_size"]
    premium = policies.years * policies.crm
    rate = policies.total.groupby(policies.zone).sum() / premium.groupby(policies.zone).sum()
    expected = (premium * policies.zone.map(rate)).groupby(policies["size"]).sum()
    assert list(table.expected) == approx(list(expected))
    assert (table.low < table.ratio).all() and (table.ratio < table.high).all()


def test_a_glm_beside_the_coefficients(policies):
    model = frequency("factor zone; factor size", RATIOS, "loss_ratio sc by zone, size {; }")
    tables = bareme.study(model, "sc", policies).tables
    policies = policies.assign(mu=poisson("zone + C(size)", policies).mu).eval("p = years * crm")
    cells = policies.groupby(["zone", "size"])[["n", "mu", "total", "p", "years"]].sum()

    def relative(above, below):
        return approx(list(above / below / (above.sum() / below.sum())), rel=1e-4)

    found = tables["beside_sc_model"]
    assert list(found.coefficient) == relative(cells.total, cells.p)
    assert list(found.glm) == relative(cells.mu * cells.total / cells.n, cells.p)
    assert list(found.glm_relativity) == relative(cells.mu, cells.years)
    # The paper's coefficient K.
    assert list(found.modelled_over_actual) == approx(list(cells.mu / cells.n), rel=1e-4)
    options = {"family": sm.families.Poisson(), "exposure": cells.p.to_numpy()}
    smooth = smf.glm("total ~ zone + C(size)", cells.reset_index(), **options).fit().mu
    assert list(tables["beside_sc"].glm) == relative(smooth, cells.p)
    assert bareme.study(model, "model", policies).tables["beside_sc_model"].equals(found)


def test_a_capped_loss_ratio_is_called_capped(tmp_path, policies, claims):
    more = "grave g {; method: amount; threshold: 1_500; }; loss_ratio sc by zone {; grave: g; }"
    model = draft("", "cost: amount; premium: 700 * years", more + "; premium = round(sc, 0.01)")
    earned = 700 * policies.years.sum()
    raw, capped = claims.amount.sum() / earned, claims.amount.clip(upper=1500).sum() / earned
    study = bareme.study(model, "sc", policies, claims=claims)
    assert (study.figures["uncapped_loss_ratio"], study.figures["loss_ratio"]) == approx(
        (raw, capped)
    )
    lines = [" ".join(each.split()) for each in study.text().splitlines()]
    assert f"Loss ratio {raw:.1%}" in lines and f"Capped loss ratio {capped:.1%}" in lines
    bareme.fit(model, policies, claims=claims).save(tmp_path / "f.tariff")
    fields = bareme.document(tmp_path / "f.tariff").report.tables["table.sc"].fields
    labels = {each.key: each.label for each in fields}
    assert (
        labels["loss_ratio"] == "Capped loss ratio"
        and labels["uncapped_loss_ratio"] == "Loss ratio"
    )


def test_the_capped_and_whole_loss_ratios_of_fremotor1():
    text = """inputs { ; IDpol: text; Year: integer; VehGas: text; PremTPLM: number
    PremTPLV: number; OccurDate: date; Payment: number; Guarantee: text; }
    experience { ; policy: IDpol; period: Year; claim_period: year(OccurDate); cost: Payment
    premium: PremTPLM + PremTPLV; where: Guarantee == "TPL"; }
    grave large { ; method: amount; threshold: 10_000; }
    loss_ratio sc by VehGas { ; grave: large; }
    """
    policies, claims = (shared(f"data/fremotor1{x}") for x in ("prem0304a.csv.gz", "sev0304a.csv"))
    figures = bareme.study(tariff(text.replace(";", "\n")), "sc", policies, claims=claims).figures
    found = figures["uncapped_loss_ratio"], figures["loss_ratio"]
    assert found == approx((0.636, 0.490), abs=5e-4)
