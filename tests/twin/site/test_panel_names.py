import pytest

from tests.ingest.files.samples import write
from tests.ingest.files.test_cases import SITE
from viptwin.common.errors import InputError
from viptwin.ingest.decoders.decoder import Decoder
from viptwin.ingest.message import Message
from viptwin.records.load import load_site
from viptwin.site.panel_names import with_panel_ids
from viptwin.site.sources import mqtt_sources

NOON_MS = 1_705_320_000_000
SWAP = '[[swaps]]\ndate = 2024-01-15\npanel = "N-02"\nrole = "va_q_check"\nsensor = "vq2"\n'


def load(folder, text=SITE):
    return load_site(write(folder, text, "site.toml"))


def test_a_serial_is_the_sensor_of_a_panel_that_has_none(tmp_path):
    site = load(tmp_path)
    assert [panel.sensors.va_q_check for panel in site.panels] == ["SN2341000", "vq", None]
    site, implied = with_panel_ids(site)
    assert (site.panels[2].sensors.va_q_check, implied) == ("N-03", {"SN2341000", "N-03"})


def test_serials_in_the_panel_list(tmp_path):
    rows = "id,type,width_mm,height_mm,manufactured,Serial no.,material\nS-01,silica,900,600,2019-11-02,007,x\n"
    write(tmp_path, rows, "panels.csv")
    panel = load(tmp_path, SITE.replace("[site]", '[site]\npanel_list = "panels.csv"')).panels[-1]
    assert (panel.serial, panel.sensors.va_q_check) == ("007", "007")


@pytest.mark.parametrize(
    ("serial", "message"),
    [("SN2341000", 'already names panel "N-01"'), ("N-03", 'already names panel "N-03"'), ("ti", "is a sensor of")],
)
def test_a_serial_names_one_panel_only(tmp_path, serial, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, SITE.replace("2341007", serial))


@pytest.mark.parametrize(
    ("payload", "sensor", "time_ms"),
    [
        ('{"SN2341000": 2.4}', "SN2341000", NOON_MS),
        ('{"sensor": "N-01", "value": 2.4}', "SN2341000", NOON_MS),
        ('{"2341007": 2.4}', "vq2", NOON_MS),
        ('{"2341007": 2.4}', "vq", NOON_MS - 86_400_000),
        ('[{"n": "N-03", "u": "Pa", "v": 240}]', "N-03", NOON_MS),
    ],
)
def test_a_pressure_under_a_panels_name_over_mqtt(tmp_path, payload, sensor, time_ms):
    sources = mqtt_sources(load(tmp_path, SITE + SWAP))
    message = Message(time_ms, "", "viptwin/hall/reader", payload.encode(), False)
    assert Decoder(sources).decode(message) == ({sensor: [time_ms, pytest.approx(2.4)]}, None)
    assert sources.unknown([sensor]) == []


def test_what_was_kept_under_a_serial_is_adopted(tmp_path):
    assert mqtt_sources(load(tmp_path)).adoptions(["2341007", "SN2341000", "N-03"]) == [("2341007", "vq")]


@pytest.mark.parametrize("path", ["$.points[?(@.name=='AI_3'].v", "$.points[?(@.name=)].v", "$.points[1"])
def test_a_path_that_is_no_jsonpath_is_refused(tmp_path, path):
    with pytest.raises(InputError, match=r"sensors\.ti\.path: This is no JSONPath"):
        load(tmp_path, f'{SITE}[sensors.ti]\ntopic = "bms"\npath = "{path}"\n')
