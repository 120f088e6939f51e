"""A bucket of InfluxDB 2, through influxdb-client: finding or creating it, writing to it and deleting from it."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import urllib3
from influxdb_client import (
    BucketRetentionRules,
    DBRPsService,
    DeletePredicateRequest,
    DeleteService,
    InfluxDBClient,
    WriteService,
)
from influxdb_client.client.exceptions import InfluxDBError
from influxdb_client.rest import ApiException

from viptwin.common.errors import UnavailableError
from viptwin.common.times import moment
from viptwin.ingest.stores.base import InfluxSettings, Table
from viptwin.ingest.stores.influx_http import CONNECT_S, READ_S, RETRY, InfluxHttp
from viptwin.ingest.stores.line_protocol import ABSENT, conditions, identifier

_ID = re.compile(r"[0-9a-f]{16}")


class Bucket:
    """The client's services are called directly: its `write_api` takes any 2xx for success, even a proxy's page."""

    noun = "bucket"

    def __init__(self, http: InfluxHttp, settings: InfluxSettings, create_with_shard_s: int | None) -> None:
        if not settings.token:
            raise UnavailableError(f"{http.name} is version 2 and needs an API token. Set VIPTWIN_STORE_TOKEN.")
        self._http, self._settings = http, settings
        self._client = InfluxDBClient(
            settings.url.rstrip("/"),
            settings.token,
            timeout=(CONNECT_S * 1000, READ_S * 1000),
            retries=RETRY,
            ssl_ca_cert=str(settings.ca_file) if settings.ca_file else None,
        )
        try:
            bucket = self._find(create_with_shard_s)
        except (InfluxDBError, urllib3.exceptions.HTTPError) as error:
            raise UnavailableError(
                f"Cannot find or create the bucket {settings.bucket} in {http.name}: "
                f"{str(getattr(error, 'message', error))[:300]}. "
                "Check VIPTWIN_STORE_TOKEN and `org` in [store], or create the bucket yourself."
            ) from None  # the library's error lists HTTP headers
        self._id, self._org_id = bucket.id, bucket.org_id
        rule = next(iter(bucket.retention_rules), None)
        self.retention_s: int = rule.every_seconds if rule else 0
        self.shard_s: int = (rule and rule.shard_group_duration_seconds) or 0
        self.fix = f"influx bucket update --id {bucket.id} --retention 0 --shard-group-duration 52w"

    def write(self, body: bytes) -> str | None:
        send = WriteService(self._client.api_client).post_write_with_http_info
        answer = self._call(
            lambda: send(self._org_id, self._id, body, precision="ns", content_type="text/plain; charset=utf-8")
        )
        return self._http.refusal(*answer)

    def delete(self, table: Table, keys: Iterable[str] | None, start_ms: int, end_ms: int) -> None:
        predicates = [whole := f"_measurement={identifier(table.name)}"]
        if keys is not None:
            # A predicate has no OR, and each delete visits every shard. So leave out the keys that have no rows.
            count = f"SELECT count({ABSENT}) FROM {identifier(table.name)}"
            predicates = [
                f"{whole} AND {identifier(table.key)}={identifier(series['tags'][table.key])}"
                for condition in conditions(table.key, keys, start_ms, end_ms)
                for series in self._http.query(f"{count} WHERE {condition} GROUP BY {identifier(table.key)}")
            ]
        # The server includes `stop`. A table's times are whole milliseconds.
        start, stop = moment(start_ms), moment(end_ms - 1)
        send = DeleteService(self._client.api_client).post_delete_with_http_info
        for predicate in predicates:
            request = DeletePredicateRequest(start=start, stop=stop, predicate=predicate)
            status, body = self._call(partial(send, request, org_id=self._org_id, bucket_id=self._id))
            if status != 204:
                raise self._http.failure(status, body)

    def close(self) -> None:
        self._client.api_client.rest_client.pool_manager.clear()

    def _call(self, send: Callable[[], tuple[object, int, object]]) -> tuple[int, bytes | str]:
        """The answer's status, and its body if it is an error."""
        with self._http.reaching():
            try:
                return send()[1], b""
            except ApiException as error:
                return error.status, error.body or b""

    def _find(self, create_with_shard_s: int | None) -> Any:
        """InfluxQL reads through a mapping of names to buckets, so writes must go where that leads."""
        name, buckets = self._settings.bucket, self._client.buckets_api()
        named = self._named()
        org_id = named.org_id if named else self._organisation()
        mappings = DBRPsService(self._client.api_client).get_dbr_ps(org_id=org_id, db=name, default=True).content
        if mappings and not (named and named.id == mappings[0].bucket_id):
            return buckets.find_bucket_by_id(mappings[0].bucket_id)
        if named:
            return named
        if create_with_shard_s is None:
            raise self._http.no_database()
        forever = BucketRetentionRules(every_seconds=0, shard_group_duration_seconds=create_with_shard_s)
        try:
            return buckets.create_bucket(bucket_name=name, retention_rules=forever, org=org_id)
        except ApiException:
            if named := self._named():  # another process was first
                return named
            raise

    def _named(self) -> Any:
        org = self._settings.org
        in_org = {"org_id" if _ID.fullmatch(org) else "org": org} if org else {}
        try:
            found = self._client.buckets_api().find_buckets(name=self._settings.bucket, **in_org).buckets
        except ApiException as error:
            if error.status == 404:
                return None
            raise
        if len(found) > 1:
            raise UnavailableError(f"Set `org` in [store]: the token sees {len(found)} buckets of that name.")
        return next(iter(found), None)

    def _organisation(self) -> str:
        org = self._settings.org
        if org and _ID.fullmatch(org):
            return org
        found = self._client.organizations_api().find_organizations(**{"org": org} if org else {})
        if len(found) != 1:
            raise UnavailableError(
                f"The token sees no bucket {self._settings.bucket} in {self._http.name}, and {len(found)} "
                "organisations to create it in. Create it, or check VIPTWIN_STORE_TOKEN and `org` in [store]."
            )
        return str(found[0].id)
