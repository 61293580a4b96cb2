"""An address as it may be stored and shown: without the passwords and tokens that it may hold."""

import hashlib
import re
from urllib.parse import unquote, urlsplit

_SECRET_NAME = re.compile(
    r".*(token|secret|passw(or)?d|credential|signature|api.?key|access.?key|auth.?key|auth|authorization|session(id)?)"
    r"|key|.*[-_]key|pass|pwd|jwt|sig|sas|expires|policy|key-pair-id|.*accesskeyid|x-(amz|goog)-.*|s[evprt]|spr|sk.+",
    re.I,
)
# Under any other name, a long run of letters and digits may be a token too, unless the name says that it is an ID.
_OPAQUE = re.compile(r"(?=.*\d)(?=.*[a-z])[\w+/=%.-]{20,}", re.I)
_IDENTIFIER = re.compile(r".*(id|file|path|name|url|sha|ref)", re.I)


def without_secrets(address: str) -> str:
    """Two addresses that differ in their credentials alone give the same. Anything but an address stays as it is."""
    if not re.match(r"[a-z][a-z0-9+]+://", address, re.I):
        return address
    try:
        parts = urlsplit(address)
    except ValueError:
        return re.sub(r"//.*@", "//", address).partition("?")[0]
    kept = []
    for field in filter(None, parts.query.split("&")):
        name, equals, value = field.partition("=")
        if _SECRET_NAME.fullmatch(unquote(name)):
            continue
        if _OPAQUE.fullmatch(value if equals else name) and not (equals and _IDENTIFIER.fullmatch(name)):
            # It may also be what tells one file from another, so it is hidden and not dropped.
            field = f"{name if equals else 'query'}=hidden-{hashlib.sha256(field.encode()).hexdigest()[:8]}"
        kept.append(field)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="&".join(kept), fragment="").geturl()
