"""Where an MQTT broker is, and how to log in to it. No message made here holds a password, or a URL that might."""

from __future__ import annotations

import ipaddress
import logging
import os
import re
import ssl
from pathlib import Path
from typing import NoReturn
from urllib.parse import unquote

from streamtv import _inputs
from streamtv._errors import InputError, InputTypeError, StreamTVError, bad_setting

PASSWORD_VARIABLE = "STREAMTV_MQTT_PASSWORD"
VERSIONS = ("5", "3.1.1")

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_URL = re.compile(r"(mqtts?)://(?:(.+)@)?(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?/?", re.IGNORECASE)
_LONGEST_STRING = 65_535

_File = str | os.PathLike[str] | None


class MqttBroker:
    """The address of an MQTT broker with a login, for `MqttSource` and `MqttSink`. Making one does not connect.

    Where no password or certificate is needed, those classes also take the URL alone.

    Parameters
    ----------
    url : str
        `mqtt://[USER@]HOST[:PORT]`, or the same with `mqtts://` for TLS. The ports default to 1883 and 8883.
    password : str, optional
        The user's password. Without this and `password_file`, it is taken from the environment variable
        `STREAMTV_MQTT_PASSWORD`.
    password_file : str or path, optional
        A file that holds the password. It is read again for each connection.
    ca : str or path, optional
        A PEM file of the certificate authorities to trust, in place of the system's. The broker's certificate and its
        host name are always verified.
    cert, key : str or path, optional
        PEM files of a client certificate and its private key, without a passphrase. `key` is needed unless `cert` holds
        both.
    version : {"5", "3.1.1"}, optional
        The version of MQTT to speak. By default it is 5, or 3.1.1 if the broker lacks that.

    Examples
    --------
    >>> import streamtv
    >>> streamtv.MqttBroker("mqtts://plant@broker.example", password="secret")
    MqttBroker('mqtts://broker.example:8883')
    """

    def __init__(
        self,
        url: str,
        *,
        password: str | None = None,
        password_file: _File = None,
        ca: _File = None,
        cert: _File = None,
        key: _File = None,
        version: str | None = None,
    ) -> None:
        login = Login(url, password, password_file)
        login.version = None if version is None else _inputs.choice(str(version), "version", VERSIONS)
        if login.scheme == "mqtts":
            login.tls = _tls_context(ca, cert, key)
        elif ca or cert or key:
            raise InputError("certificates need an mqtts:// address; mqtt:// is not encrypted")
        elif login.password() is not None and not _is_loopback(login.host):
            logging.getLogger("streamtv").warning(
                "the password goes to %s in plain text; mqtts:// would encrypt it", login.address
            )
        self._login = login

    def __repr__(self) -> str:
        return f"MqttBroker({self._login.address!r})"


class Login:
    """All that it takes to connect. `address` is the URL without the user, for messages."""

    def __init__(self, url: str, password: str | None, password_file: _File) -> None:
        if not isinstance(url, str):
            raise InputTypeError(f"a broker is a URL or an MqttBroker, not {type(url).__name__}")
        if ":" in url.split("://", 1)[-1].rpartition("@")[0]:
            raise InputError(
                f"a password in the broker's URL would show in the list of processes; put it in {PASSWORD_VARIABLE} "
                "or in a file, and write mqtt://USER@HOST"
            )
        if not (match := _URL.fullmatch(url)) or not 0 < int(match[5] or 1) < 2**16:
            raise InputError("a broker's URL is mqtt://[USER@]HOST[:PORT], or the same with mqtts:// for TLS")
        self.scheme, self.host = match[1].lower(), match[3] or match[4]
        self.port = int(match[5] or _PORTS[self.scheme])
        self.address = f"{self.scheme}://{f'[{self.host}]' if match[3] else self.host}:{self.port}"
        self.user = unquote(match[2]) if match[2] else None
        self.tls: ssl.SSLContext | None = None
        self.version: str | None = None
        if password is not None and not isinstance(password, str):
            raise bad_setting("password", "must be text", InputTypeError)
        if password is not None and password_file is not None:
            raise InputError("give password or password_file, not both")
        if self.user is None and (password is not None or password_file is not None):
            raise InputError("a password needs a user: write mqtt://USER@HOST")
        self._password, self._password_file = password, password_file
        self.password()

    def password(self) -> bytes | None:
        if self._password_file is not None:
            try:
                with Path(self._password_file).open("rb") as file:
                    secret = file.read(_LONGEST_STRING + 3).rstrip(b"\r\n")
            except OSError as error:
                # Not its name, in case the password itself was given for that.
                raise StreamTVError(f"cannot read the password file: {error.strerror}") from None
        elif self.user and (text := os.getenv(PASSWORD_VARIABLE) if self._password is None else self._password):
            secret = os.fsencode(text)
        else:
            return None
        if len(secret) > _LONGEST_STRING:
            raise InputError(f"the password is longer than the {_LONGEST_STRING} bytes that MQTT allows")
        return secret


def login_of(broker: str | MqttBroker) -> Login:
    return (broker if isinstance(broker, MqttBroker) else MqttBroker(broker))._login  # noqa: SLF001


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _tls_context(ca: _File, cert: _File, key: _File) -> ssl.SSLContext:
    if key and not cert:
        raise InputError("a private key needs its client certificate")

    def refuse_to_ask() -> NoReturn:
        # OpenSSL would prompt on the terminal, where a service has nobody to answer.
        raise StreamTVError(f"the private key in {key or cert} is encrypted; give one without a passphrase")

    what = f"the authorities in {ca}"
    try:
        context = ssl.create_default_context(cafile=ca)
        if cert:
            what = f"the client certificate {cert}" + (f" with the key {key}" if key else "")
            context.load_cert_chain(cert, key, refuse_to_ask)
    except ssl.SSLError as error:
        raise StreamTVError(f"cannot use {what}: {tls_reason(error)}") from None
    except OSError as error:
        raise StreamTVError(f"cannot read {what}: {error.strerror}") from None
    return context


def tls_reason(error: ssl.SSLError) -> str:
    return (error.reason or "a certificate or key in PEM format is missing").lower().replace("_", " ")
