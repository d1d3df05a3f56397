"""Gamma, Tweedie and negative binomial; and that a plugin of the same name is left alone."""

import json
from dataclasses import dataclass

import dask.array as da
import numpy as np
import pytest
import statsmodels.api as sm
from helpers import PENALTIES
from optimality import fit, sample, worst_violation

import shrinkpath as sp
from shrinkpath.families.gamma import Gamma
from shrinkpath.families.negative_binomial import NegativeBinomial
from shrinkpath.families.poisson import Poisson
from shrinkpath.registry.registry import REGISTRY

THEIRS = {
    "gamma": sm.families.Gamma(sm.families.links.Log()),
    "tweedie(power=1.2)": sm.families.Tweedie(var_power=1.2),
    "negative_binomial(theta=2)": sm.families.NegativeBinomial(alpha=0.5),
}
families = pytest.mark.parametrize("family", THEIRS)


@families
@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_segment_is_optimal(family, penalty):
    for shape, unit in [((150, 8), 1e6), ((40, 60), 1)]:
        X, y = sample(family, *shape)
        assert worst_violation(sp.fit_path(X, y * unit, family=family, penalty=penalty, n_lambdas=25)) <= 1e-4


@families
def test_refits_are_those_of_statsmodels(family):
    sp.testing.check_family(family)
    X, y = sample(family)
    weights, offset = 1 + np.arange(150) % 3, np.sin(np.arange(150)) / 3
    refit = sp.select(X, y, family=family, weights=weights, offset=offset).refit()
    model = sm.GLM(
        y, sm.add_constant(X[:, refit.support]), THEIRS[family], offset=offset, freq_weights=weights
    )
    theirs = model.fit(tol=1e-13, scale=1.0 if "theta" in family else "dev")
    np.testing.assert_allclose(refit.summary()[["coef", "se"]], np.c_[theirs.params, theirs.bse], rtol=1e-5)
    assert refit.deviance == pytest.approx(theirs.deviance)


@pytest.mark.parametrize(("family", "value"), [("gamma", 0), ("tweedie", -1), ("negative_binomial", -1)])
def test_y_outside_the_range_is_named(family, value):
    X, y = sample(family)
    y[9] = value
    with pytest.raises(sp.InputError, match=f"row 9 is {value}"):
        sp.fit_path(X, y, family=family)
    with pytest.raises(sp.InputError, match=family):
        sp.fit_path(X, 0 * y, family=family)


@pytest.mark.parametrize("family", ["tweedie(power=1)", "tweedie(power=2)", "negative_binomial(theta=0)"])
def test_options_outside_their_range(family):
    with pytest.raises(sp.InputError, match="must be a number"):
        sp.fit_path(*sample("poisson"), family=family)


def test_theta_is_estimated_once_and_kept(tmp_path):
    X, y = sample("negative_binomial", 2000, 30)
    path = sp.fit_path(X, y, family="negative_binomial")
    expected = 1 / sm.NegativeBinomial(y, sm.add_constant(X[:, :3])).fit(disp=False).params[-1]
    assert path.family.theta == pytest.approx(expected, rel=0.05)
    assert path.retrace(np.arange(500)).family == path.family
    assert sp.fit_path(da.from_array(X, chunks=700), y, family="negative_binomial").family == path.family
    path.select().save(tmp_path / "model.json")
    assert sp.load(tmp_path / "model.json").family == path.family
    assert (
        0.7 < sp.fit_path(*sample("negative_binomial", 100, 300), family="negative_binomial").family.theta < 4
    )


def test_without_overdispersion_it_is_poisson():
    X, y = sample("poisson", 500)
    eta = X[:, 0]
    assert NegativeBinomial(1e14).deviance(y, eta, 1 + 0 * eta) == pytest.approx(
        Poisson().deviance(y, eta, 1 + 0 * eta)
    )
    np.testing.assert_allclose(
        fit(X, y, "negative_binomial").coefs[-1], fit(X, y, "poisson").coefs[-1], atol=0.01
    )


def test_the_warning_on_overdispersion_names_it():
    with pytest.warns(UserWarning, match="negative_binomial"):
        sp.select(*sample("negative_binomial", 500), family="poisson", criterion="aicc")


@pytest.mark.filterwarnings("error")
def test_a_users_own_gamma_wins_and_is_never_taken_for_ours(tmp_path):
    @dataclass(frozen=True)
    class Theirs(Gamma):
        pass

    X, y = sample("gamma")
    ours, theirs = tmp_path / "ours.json", tmp_path / "theirs.json"
    sp.select(X, y, family="gamma").save(ours)
    with REGISTRY.using({}):
        sp.register(Theirs)
        sp.select(X, y, family="gamma").save(theirs)
        assert type(sp.load(theirs).family) is Theirs
        assert type(sp.load(ours).family) is Gamma
    with pytest.raises(sp.InputError, match="register that plugin"):
        sp.load(theirs)
    assert json.loads(ours.read_text())["version"] == 1
