from datetime import date

from viptwin.site.assignments import assignments, panels_by_sensor, sensors_on
from viptwin.site.calibration import calibration
from viptwin.site.model import Site

MARCH, JUNE = date(2024, 3, 1), date(2024, 6, 1)
PANEL = {"type": "silica", "width_mm": 600, "height_mm": 600, "manufactured": date(2024, 1, 1)}
LAYER = {"thickness_mm": 20, "conductivity": 0.035, "t_inner": "mid", "t_outer": "out"}
SITE = Site.model_validate(
    {
        "site": {"id": "hall"},
        "panels": [
            PANEL | {"id": "A", "sensors": {"t_inner": "in", "t_outer": "mid"}, "reference_layer": LAYER},
            PANEL | {"id": "B", "sensors": {"t_inner": "in"}},
        ],
        "sensors": {"tag": {"unit": "Pa", "scale": 2}},
        "swaps": [
            {"date": JUNE, "panel": "A", "role": "t_outer", "sensor": "mid-3"},
            {"date": MARCH, "panel": "A", "role": "t_outer", "sensor": "mid-2"},
            {"date": JUNE, "panel": "B", "role": "rfid_pressure", "sensor": "tag"},
        ],
        "recalibrations": [
            {"date": JUNE, "sensor": "tag", "scale": 4, "offset": 100},
            {"date": MARCH, "sensor": "tag", "scale": 3},
        ],
    }
)


def test_a_thermometer_that_a_panel_shares_with_its_reference_layer_is_swapped_in_both_places():
    def holders(place):
        return [(one.sensor, one.swapped_in, one.swapped_out) for one in assignments(SITE)["A"] if one.place == place]

    assert holders("t_outer") == [("mid", None, MARCH), ("mid-2", MARCH, JUNE), ("mid-3", JUNE, None)]
    assert holders("reference_t_inner") == holders("t_outer")
    assert holders("reference_t_outer") == [("out", None, None)]


def test_a_swap_counts_from_its_own_day_and_may_fill_an_empty_place():
    before, after = (sensors_on(SITE, SITE.panels, day) for day in (date(2024, 5, 31), JUNE))
    assert (before["A"]["t_outer"], before["B"]["rfid_pressure"]) == ("mid-2", None)
    assert (after["A"]["t_outer"], after["B"]["rfid_pressure"]) == ("mid-3", "tag")
    assert {name: panels_by_sensor(SITE)[name] for name in ("in", "mid")} == {"in": ["A", "B"], "mid": ["A"]}


def test_the_latest_recalibration_counts_whatever_their_order_in_the_file():
    found = [calibration(SITE, "tag", "rfid_pressure", day) for day in (date(2024, 2, 29), MARCH, JUNE)]
    assert found == [(0.02, 0), (0.03, 0), (0.04, 1)]
