"""The broker's TLS: a certificate of the user's, or an authority of its own that vouches for whatever is dialled.

A device that trusts that authority trusts this one broker, which alone has the key. So a new name or address needs no
setting, and no change on the device.
"""

import ipaddress
import re
import secrets
import ssl
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import cast

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PrivateFormat

from viptwin.common.database import disk_errors
from viptwin.common.errors import InputError
from viptwin.ingest.mqtt.devices import Authority, Devices

CA_FILE_NAME = "broker-ca.pem"
# A device's clock may be unset. The end is RFC 5280's way to say never (section 4.1.2.5).
VALID_FROM, VALID_UNTIL = datetime(1970, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)
LOOPBACK = ("localhost", "127.0.0.1", "::1")


class OwnCertificate:
    def __init__(self, devices: Devices, names: Iterable[str] = ()) -> None:
        self._authority = devices.authority(_new_authority)
        self._names = (*names, *LOOPBACK)
        self._context = lru_cache(100)(self._issue)
        self.ca_file = devices.database.path.with_name(CA_FILE_NAME)
        with disk_errors(self.ca_file):
            if not self.ca_file.exists() or self.ca_file.read_bytes() != self._authority.certificate:
                self.ca_file.write_bytes(self._authority.certificate)

    def context(self, local_address: str) -> ssl.SSLContext:
        return self._context(local_address.partition("%")[0].removeprefix("::ffff:"))

    def _on_name(self, connection: ssl.SSLSocket | ssl.SSLObject, name: str | None, _: object) -> None:
        if name and re.fullmatch(r"[A-Za-z0-9._:-]{1,253}", name):
            with suppress(OSError):  # on a full disk, the address's certificate may still do
                connection.context = self._context(name)

    def _issue(self, dialled: str) -> ssl.SSLContext:
        issuer = x509.load_pem_x509_certificate(self._authority.certificate)
        key, signing_key = _load(self._authority.server_key), _load(self._authority.key)
        names = dict.fromkeys((dialled, *self._names))
        # Each address stands as a name too, for small TLS libraries compare only those.
        alternatives: list[x509.GeneralName] = [x509.DNSName(name) for name in names if ":" not in name]
        for name in names:
            with suppress(ValueError):
                alternatives.append(x509.IPAddress(ipaddress.ip_address(name)))
        certificate = (
            _certificate(_name("viptwin broker"), issuer.subject, key, signing_key)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(x509.ExtendedKeyUsage([x509.oid.ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
            .add_extension(x509.SubjectAlternativeName(alternatives), critical=False)
            .sign(signing_key, hashes.SHA256())
        )
        context, password = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), secrets.token_hex().encode()
        context.sni_callback = self._on_name
        with tempfile.TemporaryDirectory() as folder:  # ssl takes a certificate only from a file
            locked = key.private_bytes(
                Encoding.PEM, PrivateFormat.PKCS8, serialization.BestAvailableEncryption(password)
            )
            (path := Path(folder, "broker.pem")).write_bytes(certificate.public_bytes(Encoding.PEM) + locked)
            context.load_cert_chain(path, password=password)
        return context


class GivenCertificate:
    """It is read again once it has been renewed."""

    def __init__(self, cert_file: Path, key_file: Path | None) -> None:
        self._files = cert_file, key_file or cert_file
        self._stamps: list[int] = []
        try:
            self._read()
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot use `cert_file` and `key_file` in [mqtt]: {error}. "
                "They must be PEM files that belong together, and the key must have no passphrase."
            ) from error

    def context(self, local_address: str) -> ssl.SSLContext:
        self.refresh()
        return self._context

    def refresh(self) -> None:
        with suppress(OSError, ValueError):  # half of a renewal; the earlier pair goes on
            self._read()

    def _read(self) -> None:
        if (stamps := [path.stat().st_ctime_ns for path in self._files]) != self._stamps:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*self._files, password="")  # never prompt
            self.expires = x509.load_pem_x509_certificates(self._files[0].read_bytes())[0].not_valid_after_utc
            self._context, self._stamps = context, stamps


def _new_authority() -> Authority:
    key, server_key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    name = _name(f"viptwin authority {secrets.token_hex(4)}")
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=True,
        encipher_only=False,
        decipher_only=False,
    )
    certificate = (
        _certificate(name, name, key, key)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(usage, critical=True)
        .sign(key, hashes.SHA256())
    )
    keys = (
        each.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, serialization.NoEncryption())
        for each in (key, server_key)
    )
    return Authority(certificate.public_bytes(Encoding.PEM), *keys)


def _certificate(
    subject: x509.Name, issuer: x509.Name, key: ec.EllipticCurvePrivateKey, signing_key: ec.EllipticCurvePrivateKey
) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(VALID_FROM)
        .not_valid_after(VALID_UNTIL)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signing_key.public_key()), critical=False)
    )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common_name)])


def _load(key: bytes) -> ec.EllipticCurvePrivateKey:
    return cast(ec.EllipticCurvePrivateKey, serialization.load_pem_private_key(key, None))
