"""Where does a field on a grid pass through zero?"""

import numpy as np

from qcore.arrays import Floats

_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])  # column and row, round a square


def contour(field: Floats) -> Floats:
    """Return short lines by marching squares, as rows of (column, row) with NaNs between them.

    A side with a NaN at either end holds no crossing.
    """
    rows, columns = np.array(field.shape) - 1
    here = np.stack([field[j : j + rows, i : i + columns] for i, j in _CORNERS], axis=-1)
    onward = np.roll(here, -1, axis=-1)
    crossed = ((here > 0) & (onward <= 0)) | ((here <= 0) & (onward > 0))
    crossed &= crossed.sum(axis=-1, keepdims=True) % 2 == 0
    row, column, side = np.nonzero(crossed)
    shares = here[crossed] / (here[crossed] - onward[crossed])
    along = _CORNERS[(side + 1) % 4] - _CORNERS[side]
    ends = np.column_stack([column, row]) + _CORNERS[side] + shares[:, None] * along
    lines = ends.reshape(-1, 2, 2)
    return np.concatenate([lines, np.full((len(lines), 1, 2), np.nan)], axis=1).reshape(-1, 2)
