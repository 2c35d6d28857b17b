"""A mark for tests of stored pickles, which older libraries cannot open."""

import numpy as np
import pandas as pd
import pytest

needs_their_libraries = pytest.mark.skipif(
    int(np.__version__.split(".")[0]) < 2 or int(pd.__version__.split(".")[0]) < 3,
    reason="the arrays inside were pickled by NumPy 2 and pandas 3",
)
