"""What InfluxDB 2 answers to each request that viptwin or Grafana sends.

Each comment names the file that the answer follows, in github.com/influxdata/influxdb at the tags v2.7.12 and v2.9.1.
A request that is not covered here gets HTTP 501, so that it cannot pass unread.
"""

import base64
import json
import re
import secrets
import time
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qsl

import urllib3

ORG = {"id": "0123456789abcdef", "name": "campus"}
TOKEN = "mock-token-1f6d"
BUCKET_TOKEN = "mock-token-for-buckets"
READ_TOKEN = "mock-token-for-reading"
READER = ("reader", "mock-reader-password")  # made with `influx v1 auth create`
RIGHTS = {TOKEN: {"write", "org"}, BUCKET_TOKEN: {"write"}, READ_TOKEN: set()}

# kit/transport/http/error_handler.go
STATUS = {"invalid": 400, "unauthorized": 401, "forbidden": 403, "not found": 404, "conflict": 422}
STATUS |= {"unprocessable entity": 422, "internal error": 500, "not implemented": 501}
# predicate/parser.go: only = and AND, and a value in single quotes is no value.
NAME = r'(\w+|"(?:[^"\\\n]|\\["\\n])*")'
PREDICATE = re.compile(rf"_measurement={NAME}(?: AND {NAME}={NAME})?")
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Refused(Exception):
    """With the error's code and message."""


class Answers:
    def __init__(self, engine):
        self._engine = engine
        self._pool = urllib3.PoolManager(maxsize=8, retries=urllib3.Retry(1, connect=0, allowed_methods=None))
        self._ids = {}
        self.mappings = {}  # as from `influx v1 dbrp create --default`: a bucket's name for a database's

    def to(self, method, path, query, headers, body):
        """The status, and the body as bytes or as a JSON document."""
        if path == "/ping":  # needs no login (http/legacy/influx1x_authentication_handler.go, ping_handler.go)
            return 204, b""
        try:
            rights = _rights(path, headers.get("Authorization", ""))
            match method, path.split("/")[1:]:
                case "GET", ["api", "v2", "orgs"]:
                    return 200, self._organisations(query, rights)
                case "GET", ["api", "v2", "buckets"]:
                    return 200, self._find_buckets(query)
                case "GET", ["api", "v2", "buckets", bucket_id]:
                    return 200, self._bucket(self._name_of(bucket_id))
                case "POST", ["api", "v2", "buckets"]:
                    return 201, self._create_bucket(json.loads(body), rights)
                case "GET", ["api", "v2", "dbrps"]:
                    return 200, self._find_mappings(query)
                case "POST", ["api", "v2", "write"]:
                    return 204, self._write(query, body, rights)
                case "POST", ["write"]:  # http/legacy/write_handler.go
                    return 204, self._write({"org": ORG["id"], "bucket": query["db"]}, body, rights)
                case "POST", ["api", "v2", "delete"]:
                    return 204, self._delete(query, json.loads(body), rights)
                case _, ["query"]:
                    is_form = headers.get("Content-Type") == "application/x-www-form-urlencoded"
                    return 200, self._query(query | dict(parse_qsl(body.decode() * is_form)), rights)
            raise Refused("not implemented", f"the stand-in does not cover {method} {path}")
        except Refused as refusal:
            code, message = refusal.args
            return STATUS[code], {"code": code, "message": message}

    def _organisations(self, query, rights):
        _check_organisation(query.get("org", ORG["name"]))
        # Those that the token may not read are left out (tenant/middleware_org_auth.go, http_server_org.go).
        return {"orgs": [ORG] if "org" in rights else []}

    def _find_buckets(self, query):
        # With an organisation a missing bucket is an error; without one, an empty list (tenant/service_bucket.go).
        name, in_org = query["name"], "org" in query or "orgID" in query
        _check_organisation(query.get("org", ORG["name"]))
        if name in self._buckets():
            return {"buckets": [self._bucket(name)]}
        if in_org:
            raise Refused("not found", f'bucket "{name}" not found')  # tenant/error_bucket.go
        return {"buckets": []}

    def _create_bucket(self, wanted, rights):
        if not wanted.get("orgID"):  # tenant/http_server_bucket.go
            raise Refused("invalid", "organization id must be provided")
        if "org" not in rights:  # tenant/middleware_bucket_auth.go, authorizer/authorize.go
            raise Refused("unauthorized", f"write:orgs/{wanted['orgID']}/buckets is unauthorized")
        name, [rule] = wanted["name"], wanted["retentionRules"]
        if name in self._buckets():  # tenant/error_bucket.go
            raise Refused("conflict", f"bucket with name {name} already exists")
        durations = f"DURATION {rule['everySeconds']}s SHARD DURATION {rule['shardGroupDurationSeconds']}s"
        self._ask(f'CREATE DATABASE "{name}" WITH {durations}')
        return self._bucket(name)

    def _bucket(self, name):
        """tenant/http_server_bucket.go, newBucket"""
        retention_s, shard_s = map(_seconds, self._policy(name))
        rule = {"type": "expire", "everySeconds": retention_s, "shardGroupDurationSeconds": shard_s}
        return {"id": self._buckets()[name], "orgID": ORG["id"], "type": "user", "name": name, "retentionRules": [rule]}

    def _find_mappings(self, query):
        """dbrp/http_server_dbrp.go, and the fields of dbrp_mapping.go"""
        if query.get("orgID") != ORG["id"] or not (name := self._mapped(query["db"])):
            return {"content": []}
        bucket_id, is_virtual = self._buckets()[name], query["db"] not in self.mappings
        mapping = {"id": bucket_id, "database": query["db"], "retention_policy": "autogen", "default": True}
        return {"content": [mapping | {"virtual": is_virtual, "orgID": ORG["id"], "bucketID": bucket_id}]}

    def _mapped(self, database):
        """Without a mapping, a bucket stands for the database of its name, unless that has a / (dbrp/service.go)."""
        name = self.mappings.get(database, None if "/" in database else database)
        return name if name in self._buckets() else None

    def _write(self, query, body, rights):
        """http/write_handler.go"""
        _check_organisation(query.get("org"), by_id=True)
        names = {key: name for name, bucket_id in self._buckets().items() for key in (name, bucket_id)}
        if not (name := names.get(query["bucket"])):
            raise Refused("not found", f'bucket "{query["bucket"]}" not found')
        if "write" not in rights:
            raise Refused("forbidden", "insufficient permissions for write")
        fields = {"db": name, "precision": query.get("precision", "ns")}
        answer = self._pool.request_encode_url("POST", f"{self._engine.url}/write", fields, body=body)
        if answer.status == 204:
            return b""
        error = answer.json()["error"]
        if "unable to parse" in error:  # http/points/points_parser.go. InfluxDB 2 would also store none of the rest.
            raise Refused("invalid", error.removeprefix("partial write: ").removesuffix(" dropped=0"))
        if not error.startswith("partial write"):
            raise Refused("internal error", f"unexpected error writing points to database: {error}")
        if "beyond retention policy" in error:
            error = self._expired(name, body, dropped=int(error.rpartition("=")[2]))
        raise Refused("unprocessable entity", f"failure writing points to database: {error}")

    def _expired(self, name, body, dropped):
        """v1/coordinator/points_writer.go, SummariseDropped, inside the PartialWriteError of tsdb/shard.go"""
        duration = self._policy(name)[0]
        bound = _rfc3339(time.time_ns() - _seconds(duration) * 10**9)
        lines = body.decode().split("\n")
        points = sorted((int(line.rpartition(" ")[2]), re.match(r"(?:\\.|[^ ])+", line)[0]) for line in lines)
        oldest, newest = (
            f"point {key} at {_rfc3339(time_ns)} dropped because it violates a Retention Policy Lower Bound at {bound}"
            for time_ns, key in (points[0], points[dropped - 1])
        )
        return (
            f"partial write: dropped {dropped} points outside retention policy of duration {duration} - "
            f"oldest {oldest}, newest {newest} dropped={dropped} "
            f"for database: {self._buckets()[name]} for retention policy: autogen"
        )

    def _delete(self, query, wanted, rights):
        """http/delete_handler.go"""
        start_ns, stop_ns = (_nanoseconds(wanted, field) for field in ("start", "stop"))
        if not (predicate := PREDICATE.fullmatch(wanted["predicate"])):
            raise Refused("invalid", "bad logical expression")
        _check_organisation(query.get("orgID") or query.get("org"), by_id=True)
        name = self._name_of(query["bucketID"])
        if "write" not in rights:
            raise Refused("forbidden", "insufficient permissions to delete")
        measurement, tag, value = predicate.groups()
        condition = f"time >= {start_ns} AND time <= {stop_ns}"  # both ends (tsdb/store.go, DeleteSeriesWithPredicate)
        if tag:
            text = value[1:-1] if value.startswith('"') else value
            condition += f" AND {tag} = '" + text.replace("'", "\\'") + "'"
        self._ask(f"DELETE FROM {measurement} WHERE {condition}", name)
        return b""

    def _query(self, form, rights):
        """http/legacy/influxqld_handler.go. The statements follow v1/coordinator/statement_executor.go."""
        statement, database = form.get("q", "").strip(), form.get("db", "")
        is_delete = statement.startswith(("DELETE", "DROP MEASUREMENT"))
        if unsupported := re.match(r"(CREATE|DROP) DATABASE|ALTER RETENTION POLICY", statement):
            return _failed(f"not implemented: {unsupported[0]}")
        if not (is_delete or statement.startswith(("SELECT", "SHOW TAG VALUES"))):
            raise Refused("not implemented", f"the stand-in does not cover {statement}")
        if not (name := self._mapped(database)):
            is_select = statement.startswith("SELECT")
            return _failed(
                f"{'database not found' if is_select else 'default retention policy not set for'}: {database}"
            )
        if is_delete and "write" not in rights:
            return _failed("insufficient permissions")
        answer = self._pool.request("POST", f"{self._engine.url}/query", fields=form | {"db": name})
        if answer.status != 200:  # influxql/query/proxy_executor.go
            raise Refused("invalid", answer.json()["error"].replace("error parsing query", "failed to parse query"))
        if is_delete and b'"error"' not in answer.data:  # no result is sent (proxy_executor.go, response.go)
            return b"" if form.get("chunked") == "true" else {}
        return answer.data

    def _buckets(self):
        """Each one's id by its name. One that is dropped and made again gets another."""
        names = [name for [name] in self._ask("SHOW DATABASES")]
        for name in self._ids.copy().keys() - names:
            self._ids.pop(name, None)
        return {name: self._ids.setdefault(name, secrets.token_hex(8)) for name in names}

    def _name_of(self, bucket_id):
        for name, known_id in self._buckets().items():
            if known_id == bucket_id:
                return name
        raise Refused("not found", "bucket not found")  # tenant/error_bucket.go

    def _policy(self, name):
        return self._ask(f'SHOW RETENTION POLICIES ON "{name}"')[0][1:3]

    def _ask(self, statement, database=""):
        answer = self._pool.request("POST", f"{self._engine.url}/query", fields={"q": statement, "db": database}).json()
        [result] = answer.get("results", [answer])
        if "error" in result:
            raise Refused("internal error", result["error"])
        return result.get("series", [{}])[0].get("values", [])


def _rights(path, header):
    """Only the routes of version 1 take its logins (http/legacy/influx1x_authentication_handler.go, http/errors.go)."""
    scheme, _, secret = header.partition(" ")
    if scheme == "Token" and secret in RIGHTS:
        return RIGHTS[secret]
    if path in ("/query", "/write") and scheme == "Basic" and base64.b64decode(secret).decode() == ":".join(READER):
        return set()
    raise Refused("unauthorized", "unauthorized access")


def _check_organisation(org, by_id=False):
    if not org:  # http/requests.go, organization.go
        raise Refused("invalid", "Please provide either orgID or org")
    if org != ORG["name"] and not (by_id and org == ORG["id"]):  # tenant/error_org.go
        raise Refused("not found", f'organization name "{org}" not found')


def _failed(error):
    """A statement that fails is still HTTP 200 (influxql/query/executor.go)."""
    return {"results": [{"statement_id": 0, "error": error}]}


def _nanoseconds(wanted, field):
    if not re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)", wanted[field]):
        raise Refused("invalid", f"error decoding json body: invalid RFC3339Nano for field {field}")
    time_ns = (datetime.fromisoformat(wanted[field]) - EPOCH) // timedelta(microseconds=1) * 1000
    if abs(time_ns) >= 2**63 - 1:
        raise Refused("invalid", f"error decoding json body: invalid {field} time")
    return time_ns


def _rfc3339(time_ns):
    seconds, rest = divmod(time_ns, 10**9)
    return f"{EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}" + f".{rest:09}".rstrip("0").rstrip(".") + "Z"


def _seconds(duration):
    """Of 0s, or of 8736h0m0s."""
    return int(duration.partition("h")[0]) * 3600 if "h" in duration else 0
