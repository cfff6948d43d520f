"""A failure of the link or the server, as a cause and a remedy."""

import socket

from asyncua.ua.uaerrors._base import UaStatusCodeError

from adapters.opcua.security import Security
from adapters.opcua.values import status_name
from controller.errors import PlantError

_TRUST = "Add our certificate to the server's trusted certificates"
_UNTRUSTED = f"it does not trust our certificate ({{}}). {_TRUST}."
_UNFIT = 'it finds our certificate unfit ({}). Run "standpipe certificate renew", or ask your authority for a new one.'
_SECURITY = "it refused the security policy or mode ({}). Choose one that it offers."
_LOGIN = "it refused the login ({}). Check the username, the password and that user's rights."
_FULL = "it has no room for another client ({}). Close one, or wait for an abandoned session to expire."
_ENDED = "it ended the session ({}). The next call opens a new one."
_BY_STATUS = {
    "BadCertificateUntrusted": _UNTRUSTED,
    "BadCertificateInvalid": _UNTRUSTED,
    "BadCertificateUseNotAllowed": _UNTRUSTED,
    "BadCertificateChainIncomplete": _UNTRUSTED,
    "BadCertificateRevocationUnknown": _UNTRUSTED,
    "BadSecurityChecksFailed": _UNTRUSTED,
    "BadCertificateTimeInvalid": "it finds our certificate out of date ({}). Check the server's clock and the dates.",
    "BadCertificateRevoked": _UNFIT,
    "BadCertificateUriInvalid": _UNFIT,
    "BadCertificateHostNameInvalid": _UNFIT,
    "BadCertificatePolicyCheckFailed": _UNFIT,
    "BadSecurityPolicyRejected": _SECURITY,
    "BadSecurityModeRejected": _SECURITY,
    "BadUserAccessDenied": _LOGIN,
    "BadIdentityTokenInvalid": _LOGIN,
    "BadIdentityTokenRejected": _LOGIN,
    "BadTooManySessions": _FULL,
    "BadMaxConnectionsReached": _FULL,
    "BadTcpServerTooBusy": _FULL,
    "BadTcpNotEnoughResources": _FULL,
    "BadSecureChannelIdInvalid": _ENDED,
    "BadSecureChannelClosed": _ENDED,
    "BadSessionIdInvalid": _ENDED,
    "BadSessionClosed": _ENDED,
    "BadSessionNotActivated": _ENDED,
}


def explain(error: Exception, timeout: float, security: Security | None = None) -> str:
    """A sentence in which "it" is the server."""
    match error:
        case PlantError():
            return str(error)
        case UaStatusCodeError():
            name = status_name(error.code)
            sentence = _BY_STATUS.get(name, "it refused the request ({}). See the server's log.")
            return sentence.format(name) + _ours(security) * ("our certificate" in sentence)
        case TimeoutError():
            return f"no answer within {timeout:g} s. Check the network and the server's load, or raise the timeout."
        case ConnectionRefusedError():
            return "the connection was refused. Check the host and port, and that the OPC UA server is running."
        case socket.gaierror():
            return "the host name is unknown. Check its spelling, or give an IP address."
        case ConnectionError():
            return "the connection was closed. Check that the server is running and has room for another client."
        case OSError():
            return f"it cannot be reached ({error.strerror or error}). Check the address and the network."
        case _:
            # The text of an unforeseen error may quote a request, and with it the password.
            return f"the exchange failed ({type(error).__name__}). Check that this is an OPC UA server, and its log."


def failed_handshake(error: OSError, security: Security | None) -> str:
    """Many servers hang up or fall silent rather than say what they dislike."""
    return (
        f"it did not complete the secured handshake. {_TRUST}, and check the policy and the pinned certificate."
        + " A slow server may need a longer timeout." * isinstance(error, TimeoutError)
        + _ours(security)
    )


def _ours(security: Security | None) -> str:
    return f" Ours is {security.identity.certificate}." if security else ""
