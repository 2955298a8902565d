"""Random starts fill their box, and depend on nothing but it and the seed."""

import numpy as np
import pytest

from fishopt.numerics.starts import Box, starts


def test_starts_fill_the_box_evenly_or_by_powers_of_ten():
    box = Box(np.array([-1.0, 1e-4]), np.array([3.0, 1.0]), np.array([False, True]))
    points = starts(box, 4000, 0)
    assert ((box.lower <= points) & (points <= box.upper)).all()
    assert points[:, 0].mean() == pytest.approx(1, abs=0.06)
    assert np.log10(points[:, 1]).mean() == pytest.approx(-2, abs=0.06)


def test_an_instance_of_a_batch_starts_as_it_would_alone():
    centres = np.array([[1.0, 5.0, 9.0], [2.0, 0.0, -4.0]])
    together = starts(Box.around(centres, 2.0).within(-5.0, np.inf), 8, 3)
    alone = starts(Box.around(centres[:, 2], 2.0).within(-5.0, np.inf), 5, 3)
    assert np.array_equal(together[:5, :, 2], alone)
