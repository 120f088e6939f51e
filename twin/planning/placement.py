"""The order in which panels should get instruments."""

import numpy as np

from viptwin.estimate.fit.group_medians import members_by
from viptwin.estimate.inputs.fleet import Fleet, numbered
from viptwin.models.constants import Array


def best_first(fleet: Fleet, count: int) -> Array:
    """Each next panel is the one that removes the most doubt about the rates of all panels.

    Rates scatter about as much between batches as within one. So n measured panels leave a batch 1 / (1 + n) of its
    variance, and a type much the same. Within a batch, the panel is taken whose zone and size have had the fewest,
    since contrasts of climate and seam are what the fit learns its constants from.
    """
    # A type's panels without a batch make one group, in which none speaks for another.
    group = numbered(zip(fleet.type.tolist(), np.where(fleet.has_batch, fleet.batch, -1).tolist(), strict=True))
    members = [panels[np.argsort(fleet.ids[panels].astype(str))] for panels in members_by(group)]
    first = np.array([panels[0] for panels in members])
    kind, is_batch, sizes = fleet.type[first], fleet.has_batch[first], np.bincount(group)
    strata = np.array(
        [
            numbered(zip(fleet.type.tolist(), by.tolist(), strict=True))
            for by in (fleet.zone, fleet.size_factor.round(1))
        ]
    )
    type_sizes = np.bincount(fleet.type)
    in_group, in_type, in_stratum = np.zeros(len(members)), np.zeros(len(type_sizes)), np.zeros(strata.shape)
    order = np.empty(count, dtype=np.intp)
    for turn in range(count):
        worth = np.where(is_batch, _gain(sizes, in_group), _gain(1, 0)) + _gain(type_sizes, in_type)[kind]
        best = int(np.where(in_group < sizes, worth, -1).argmax())
        place = int(np.take_along_axis(in_stratum, strata[:, members[best]], axis=1).sum(axis=0).argmin())
        order[turn], members[best] = members[best][place], np.delete(members[best], place)
        in_group[best] += 1
        in_type[kind[best]] += 1
        in_stratum[[0, 1], strata[:, order[turn]]] += 1
    return order


def _gain(panels: Array | int, measured: Array | int) -> Array:
    return np.asarray(panels / ((1 + measured) * (2 + measured)))
