import pickle
import pkgutil
import subprocess
import sys

import pytest

from viptwin import models
from viptwin.models import conductivity

SILICA = models.CORES["fumed-silica"]


def test_each_public_name_is_a_documented_object_and_no_module():
    for name in models.__all__:
        value = getattr(models, name)
        assert not isinstance(value, type(sys)), name
        assert value.__doc__, name


def test_light_models_do_not_load_scipy():
    code = "import sys; from viptwin.models import envelope_psi, service_life; print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_checked_function_gives_what_the_twin_computes():
    assert models.core_conductivity(SILICA, 5000, humidity=0.3) == conductivity.core_conductivity(SILICA, 5000, 0.3)
    assert pickle.loads(pickle.dumps(models.core_conductivity)) is models.core_conductivity


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("core_conductivity", (SILICA, -1), "pressure must be from 0 to"),
        ("core_conductivity", (SILICA, [100, float("nan")]), "not nan"),
        ("core_conductivity", (SILICA, 100, 50), "humidity must be from 0 to 1 as a fraction, not 50"),
        ("saturation_pressure", (23,), "temperature must be from 150 to 1000 K, not 23"),
        ("effective_conductivity", (4.2, 0.004, 1, 0.6, 0.02), "conductivity must be from 0 to 1"),
        ("effective_conductivity", (0.004, -0.004, 1, 0.6, 0.02), "psi must be from 0"),
        ("arrhenius", (313, 40), "J/mol, not 40"),
        ("laboratory_rates", (models.ENVELOPES["AF"], SILICA, 1000, 600, 20), "width must be from 0.001 to 10 m"),
        ("service_life", (models.Course(SILICA, models.Rates(0, 0), models.Exposure(1, 1, 2), 100), 8), "limit"),
        ("service_life", (models.Course(SILICA, models.Rates(-1, 0), models.Exposure(1, 1, 2), 100), 0.008), "rate"),
    ],
)
def test_impossible_input_and_customary_units_are_errors(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(models, name)(*arguments)


def test_input_outside_a_range_gets_a_warning_that_names_it():
    with pytest.warns(models.RangeWarning, match="-20 to 60 °C"):
        models.exposure(296, 353, 0.5, 0.5, 4e4, 4e4)
    with pytest.warns(models.RangeWarning, match="0 to 95 % RH"):
        models.moisture_content(SILICA, 0.99)


def test_no_public_name_is_also_a_module():
    assert not {module.name for module in pkgutil.iter_modules(models.__path__)} & set(models.__all__)
