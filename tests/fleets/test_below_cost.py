"""A conservation whose premium is under its expected cost."""

import math
import warnings

import pytest

import bareme
from support import tariff

TEXT = """
inputs {
  share: number [0, 1]
}
losses annual {
  part all {
    count: poisson(mean: 0.2)
    cost:  1_000
  }
}
conservation kept {
  losses:       annual
  pure_premium: 250
  share:        share
  break_even:   70%
  measure:      var(90%)
}
premium = round((250 - kept.amount) * (1 + kept.loading) / 70%, 0.01)
"""


@pytest.mark.parametrize("measure", ["var(90%)", "sd"])
@pytest.mark.parametrize("share", [0, 0.1, 0.8])
def test_a_warning_comes_exactly_where_the_expected_ratio_passes_the_break_even(share, measure):
    text = TEXT.replace("var(90%)", measure)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        quote = bareme.quote(tariff(text), share=share)
        paid = 200 - 250 * share * (1 - math.exp(-0.2))
        assert any("below cost" in x for x in quote.warnings) == (paid / float(quote.premium) > 0.7)


def test_a_value_at_risk_that_ignores_the_tail_is_below_cost():
    # One claim in a hundred years is past the VaR at 90%, so it brings no loading.
    rare = "part rare {\n count: poisson(mean: 0.01)\n cost: 20_000\n}\n part all {"
    text = TEXT.replace("part all {", rare).replace("0.2)", "5)").replace("1_000", "10")
    with pytest.warns(bareme.BaremeWarning, match="`kept` prices a conservation below cost"):
        quote = bareme.quote(tariff(text), share=0.5)
    assert 0.01 * (20_000 - 125) / float(quote.premium) > 0.7
    assert "above the break-even of 70%" in str(quote)
