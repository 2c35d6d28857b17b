"""Every kind of result pickles as a versioned record of plain values."""

import io
import pickle

import pytest
from readings import readings

import lccr_fast as lf
from lccr_fast import compat

MICE = lf.datasets.deermice().histories
TABLE = [[0, 9, 8, 3, 7, 2, 4, 5], [0, 7, 9, 5, 6, 4, 3, 8]]
RESULTS = {
    "estLCCR": lambda: compat.estLCCR(TABLE, 1, X={"year": [0, 1]}, se_out=True),
    "confint": lambda: compat.confint(compat.estLCCRcon(TABLE, 1), {"step": 2}),
    "simLCCR": lambda: compat.simLCCR(2, 3, 0, [-1, 1], 50, main="same", random_state=1),
    "design_matrix_logit": lambda: compat.design_matrix_logit(3, flag="sum"),
    "LBRecap": lambda: compat.LBRecap(MICE, neval=5, output="complete"),
}


class ResultsOnly(pickle.Unpickler):
    def find_class(self, module, name):
        found = super().find_class(module, name)
        if module.startswith("lccr_fast.compat"):
            assert issubclass(found, compat.pickles.RResult)
        assert name != "Units"
        return found


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_comes_back_whole_and_names_no_helper_class(kind):
    result = RESULTS[kind]()
    again = ResultsOnly(io.BytesIO(pickle.dumps(result))).load()
    assert result.__getstate__()["version"] == 1
    assert readings(again, kind) == readings(result, kind)
    assert repr(again) == repr(result)
