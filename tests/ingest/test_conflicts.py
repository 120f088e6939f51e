from itertools import permutations

import numpy as np
import pytest

from viptwin.ingest.readings import Series, settle
from viptwin.ingest.rollup import rollup


def at_once(values):
    return Series(np.full(len(values), 1_700_000_000_000), np.array(values, float))


@pytest.mark.parametrize(
    ("values", "counts"),
    [
        ([6.1, 6.1], 6.1),
        ([21.5, 21.46, 21.4567], 21.4567),
        ([950, 949.7], 949.7),
        ([21.3, 21.2777777778], 21.2777777778),  # 70.3 °F
        ([21.3, float(np.float32(21.3))], pytest.approx(21.3)),
        ([-9999, -5.5], -5.5),
        ([-127, 21.5, 21.5], 21.5),
        ([-9999, -999], -9999),
        ([6.1, 950], None),
        ([6.1, 6.2], None),
        ([6.0, 6.4], None),
        ([950, 951], None),
        ([20, 20.5], None),
        ([0, 1], None),
        ([6.1, 6.1, 950], None),
        ([6.1, 6.08, 6.12], None),
        ([-9999, 6.1, 950], None),
        ([610, 99999], None),  # Pa
    ],
)
def test_values_for_one_time_are_one_reading_or_none_in_any_order(values, counts):
    for order in permutations(values):
        assert settle(at_once(order)).value.tolist() == ([] if counts is None else [counts])


def test_a_day_with_nothing_but_a_conflict_keeps_a_row_without_a_mean():
    (row,) = rollup({"tag": at_once([950, -9999, 6.1, 950])}).rows(named=True)
    assert [row[name] for name in ("count", "mean", "conflicts", "conflict_min", "conflict_max")] == [
        0,
        None,
        2,
        6.1,
        950,
    ]
