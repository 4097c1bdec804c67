"""Why a connection to a broker failed, in words that name the way out, and whether trying again can help."""

from __future__ import annotations

import ssl
from typing import TYPE_CHECKING

from streamtv._errors import StreamTVError
from streamtv.live.transports.mqtt_broker import PASSWORD_VARIABLE, Login, tls_reason

if TYPE_CHECKING:
    from paho.mqtt.reasoncodes import ReasonCode

# MQTT 5's reason codes, into which paho also translates those of 3.1.1.
_UNSUPPORTED_VERSION, _BAD_CLIENT_ID, _LOGIN_REFUSED = 0x84, 0x85, (0x86, 0x87, 0x8C)
_TRY_LATER = (0x80, 0x88, 0x89, 0x97, 0x9F)


class RefusedError(StreamTVError):
    """Trying again will not help until someone changes a setting."""


class LostError(Exception):
    """The connection could not be made, or has ended."""


class VersionError(LostError):
    """The broker says that it lacks this version of MQTT."""


class SilenceError(LostError):
    """The broker hung up without an answer, as some do at a version that they lack."""


def why_it_failed(login: Login, error: Exception) -> Exception:
    address = login.address
    if isinstance(error, ssl.SSLCertVerificationError):
        return RefusedError(
            f"the certificate of {address} is not trusted: {error.verify_message.rstrip('.')}; "
            "use the host name that it has, and give the file of its authority (--mqtt-ca)"
        )
    if isinstance(error, ssl.SSLEOFError | ConnectionResetError) and login.tls:
        return LostError(f"{address} hung up during the TLS handshake; if that port is not for TLS, use mqtt://")
    if isinstance(error, ssl.SSLError):
        return RefusedError(
            f"{address} refused the TLS connection: {tls_reason(error)}; "
            "check the port, and the client certificate if it wants one (--mqtt-cert)"
        )
    return LostError(f"cannot reach {address}: {getattr(error, 'strerror', None) or error}")


def why_it_ended(login: Login, version: str, answer: ReasonCode | None, cause: object) -> Exception:
    """`answer` is the broker's to the login, and `cause` a TLS error or the reason that it gave for hanging up."""
    address = login.address
    if isinstance(cause, ssl.SSLError):
        return why_it_failed(login, cause)
    if answer is None:
        hint = "it may want a client certificate" if login.tls else "if that port is for TLS, use mqtts://"
        return SilenceError(f"{address} hung up without an answer; {hint}")
    if not answer.is_failure:
        return LostError(f"lost the connection to {address}" + (f": {cause}" if cause else ""))
    said = str(answer).lower()
    if answer.value == _UNSUPPORTED_VERSION:
        return VersionError(f"{address} does not speak MQTT {version}")
    if answer.value in _TRY_LATER:
        return LostError(f"{address} does not take the connection: {said}")
    if answer.value == _BAD_CLIENT_ID:
        return RefusedError(f"{address} refused the client id; choose another (--client-id)")
    if answer.value not in _LOGIN_REFUSED:
        return RefusedError(f"{address} refused the connection: {said}")
    if login.user is None:
        advice = f"name a user, as in {login.scheme}://USER@HOST, with the password in {PASSWORD_VARIABLE}"
    elif login.password() is None:
        advice = f"no password was given; put it in {PASSWORD_VARIABLE} or a file (--mqtt-password-file)"
    else:
        advice = "check the user and the password"
    return RefusedError(f"{address} refused the login: {said}; {advice}")
