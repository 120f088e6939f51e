"""The InfluxDB container's scripts, under stand-ins for the image's entrypoint and for `influx`.

The stand-in follows influxdb/2.7/entrypoint.sh in github.com/influxdata/influxdata-docker. That sets up only without
influxd.bolt, refuses a CLI configuration that exists, and wipes the data but not the configuration after a failure.
"""

import os
import subprocess
from pathlib import Path

import pytest

SHIPPED = Path(__file__).parents[2] / "deploy" / "influxdb"
ENTRYPOINT = """
set -e
mkdir -p data/engine
[ -f "$INFLUXD_BOLT_PATH" ] && exit
trap 'rm -rf "$INFLUXD_BOLT_PATH" data/engine/*' EXIT
: >"$INFLUXD_BOLT_PATH"
[ "$ENDS" != "killed early" ] || kill -KILL $$
[ ! -e "$INFLUX_CONFIGS_PATH" ]
: >"$INFLUX_CONFIGS_PATH"
"$SETUP"
trap - EXIT
"""
INFLUX = """#!/bin/sh
[ "$ENDS" != "fails" ] || exit 1
[ "$ENDS $1" != "killed late v1" ] || kill -KILL 0
echo "$1 $2 $3" >>"$INFLUXD_BOLT_PATH"
"""
SET_UP = ["bucket update --id", "v1 dbrp create", "v1 auth create"]


@pytest.fixture
def start(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "influx").write_text(INFLUX)
    (tmp_path / "influx").chmod(0o755)
    environment = {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "INFLUXD_BOLT_PATH": str(tmp_path / "data" / "influxd.bolt"),
        "INFLUX_CONFIGS_PATH": str(tmp_path / "influx-configs"),
        "SETUP": str(SHIPPED / "setup.sh"),
        "INFLUXDB_READER_PASSWORD": "password",
    } | {f"DOCKER_INFLUXDB_INIT_{name}": "viptwin" for name in ("BUCKET_ID", "BUCKET", "ORG")}

    def start(ends=""):
        """What has been set up, or None if the start failed."""
        command = ["sh", SHIPPED / "start.sh", "bash", "-c", ENTRYPOINT]
        done = subprocess.run(command, cwd=tmp_path, env=environment | {"ENDS": ends}, start_new_session=True)
        return None if done.returncode else (tmp_path / "data" / "influxd.bolt").read_text().splitlines()

    return start


@pytest.mark.parametrize("ends", ["fails", "killed early", "killed late"])
def test_the_start_after_an_interrupted_one_sets_all_up(start, tmp_path, ends):
    assert start(ends) is None
    assert start() == SET_UP
    assert not (tmp_path / "data" / "setting-up").exists()


def test_readings_are_never_deleted(start, tmp_path):
    assert start() == SET_UP
    data = tmp_path / "data"
    (data / "engine" / "shard").write_text("readings")
    assert start("fails") == SET_UP and (data / "engine" / "shard").exists()
    (data / "influxd.bolt").unlink()
    assert start("fails") is None
    assert [path.read_text() for path in data.rglob("shard")] == ["readings"]


# As clients/bucket/list.go and clients/auth/auth.go of github.com/influxdata/influx-cli print at v2.8.0.
INFLUX_WITH_TOKENS = r"""#!/bin/sh
grep -qx -e "$INFLUX_TOKEN" tokens || { echo "Error: 401 Unauthorized" >&2; exit 1; }
[ "$1" = auth ] || exec printf '0a1b\tviptwin\tinfinite\n'
echo "$*" >>made
echo "-new_$$==" >>tokens
printf '{\n\t"id": "0c2d",\n\t"token": "%s",\n\t"status": "active"\n}\n' "-new_$$=="
"""


def test_viptwins_token_is_for_one_bucket_and_is_made_anew_only_if_it_does_not_work(tmp_path):
    (tmp_path / "influx").write_text(INFLUX_WITH_TOKENS)
    (tmp_path / "influx").chmod(0o755)
    (tmp_path / "tokens").write_text("operator\n")
    names = {"ORG": "viptwin", "BUCKET": "viptwin", "USERNAME": "admin", "ADMIN_TOKEN": "operator"}
    environment = {f"DOCKER_INFLUXDB_INIT_{name}": value for name, value in names.items()}
    environment["PATH"] = f"{tmp_path}:{os.environ['PATH']}"

    def token(earlier):
        command = ["sh", SHIPPED / "token.sh"]
        return subprocess.check_output(command, input=earlier, cwd=tmp_path, env=environment, text=True)

    first = token("")
    assert first.startswith("-new_") and token(first) == first
    assert len({first, token("of a volume that is gone\n"), token("operator\n"), "operator\n"}) == 4
    rights = "auth create --user admin --description viptwin --read-bucket 0a1b --write-bucket 0a1b --json"
    assert (tmp_path / "made").read_text().splitlines() == [rights] * 3
    (tmp_path / "tokens").write_text("")
    with pytest.raises(subprocess.CalledProcessError):
        token(first)
