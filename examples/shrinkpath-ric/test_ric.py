import numpy as np
from shrinkpath_ric import RiskInflation

import shrinkpath as sp
from shrinkpath.testing import check_criterion


def test_it_keeps_the_contract():
    check_criterion(RiskInflation)


def test_it_is_found_by_name_and_charges_2_log_p():
    path = sp.fit_path(*sp.datasets.diabetes())
    np.testing.assert_allclose(path.select("ric").scores, path.select("gic", cost=2 * np.log(10)).scores)
