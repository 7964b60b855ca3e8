"""One model of the simulated portfolio, in a tariff and in statsmodels."""

import numpy as np
import statsmodels.api as sm
import statsmodels.formula.api as smf
from drafts import results
from pytest import approx

TERMS = "factor zone {; east: reference; }; factor size {; 1: reference; }; slope x"
FORMULA = " ~ C(zone) + C(size) + x"
LOG = sm.families.links.Log()


def estimates(fit):
    found = results(fit)
    levels = [row for factor in found["factors"] for row in factor["rows"] if not row["mark"]]
    logs = [np.log(each["value"]) for each in (found["base"], *levels)]
    errors = [each["standard_error"] for each in (found["base"], *levels, *found["slopes"])]
    return [*logs, *(each["value"] for each in found["slopes"])], errors


def agree(fit, peer):
    beta, errors = estimates(fit)
    assert beta == approx(peer.params.to_numpy()[: len(beta)], abs=1e-6)
    assert errors == approx(peer.bse.to_numpy()[: len(beta)], rel=1e-5)


def peer_fit(response, table, family, scale=None, **options):
    model = smf.glm(response + FORMULA, table, family=family, **options)
    return model.fit(scale=scale, tol=1e-13, maxiter=300)
