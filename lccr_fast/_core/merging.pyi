from typing import Any

import numpy as np
from numpy.typing import NDArray

def group(
    arrays: list[NDArray[Any]], n_records: int, counts: NDArray[np.float64] | None, sort_limit: int
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]: ...
