"""Streams one address to a compressed file, patiently and politely."""

import gzip
import hashlib
import os
import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import HTTPError, InvalidHeader, LocationParseError, ReadTimeoutError
from urllib3.util import Retry

from ...data.errors import DownloadError, InputError
from ...data.storage.addresses import without_secrets
from ..tables import archive

Progress = Callable[[int, int | None], None]
_TRANSIENT = (408, 429)


@dataclass(frozen=True)
class RetryPolicy:
    attempts: int = 4
    first_pause: float = 1.0  # seconds; it doubles with each attempt
    longest_pause: float = 300.0  # a server that asks for more is left alone until the next refresh
    timeout: float = 30.0  # to connect, and between two pieces of the body
    deadline: float = 3600.0  # for one attempt, however steadily it trickles


@dataclass(frozen=True)
class Received:
    sha256: str
    size: int
    address: str
    validators: dict[str, str]


class MissingError(DownloadError):
    """Nothing usable is at the address. That is the user's fault if it is their own and has never worked."""


class _TransientError(DownloadError):
    def __init__(self, cause: str, pause: float = 0) -> None:
        super().__init__(cause)
        self.pause = pause


def _authorisation(url: str) -> dict[str, str]:
    """SIRCAST_TOKENS holds HOST=TOKEN pairs, so that a token goes to its own host alone."""
    pairs = (pair.partition("=") for pair in os.environ.get("SIRCAST_TOKENS", "").split())
    tokens = {host: token for host, _, token in pairs}
    parts = urlsplit(url)
    token = tokens.get(parts.netloc.rpartition("@")[2]) or tokens.get(parts.hostname or "")
    return {"Authorization": f"Bearer {token}"} if token else {}


def store(pieces: Iterable[bytes], target: Path, name: str) -> tuple[str, int]:
    """Compress into `target`; gives the hash and the size of what came in."""
    digest = hashlib.sha256()
    size = 0
    with target.open("wb") as file, gzip.GzipFile("", "wb", compresslevel=3, fileobj=file, mtime=0) as packed:
        for piece in pieces:
            if (size := size + len(piece)) > archive.MAX_BYTES:
                raise archive.too_large(name, archive.MAX_BYTES)
            digest.update(piece)
            packed.write(piece)
    return digest.hexdigest(), size


def download(
    url: str, target: Path, validators: dict[str, str], retries: RetryPolicy, progress: Progress
) -> Received | None:
    """`None` if the server says that nothing has changed since `validators` were received."""
    # urllib3's own retries end once the headers are in, and the body is where a large download fails.
    for attempt in range(1, retries.attempts + 1):
        try:
            return _attempt(url, target, validators, retries, progress)
        except _TransientError as error:
            if attempt == retries.attempts or error.pause > retries.longest_pause:
                raise DownloadError(
                    f"Could not download {without_secrets(url)} in {attempt} attempt(s): {error}."
                ) from None
            time.sleep(max(error.pause, retries.first_pause * 2 ** (attempt - 1)))
    raise ValueError("A download needs at least one attempt.")


def _attempt(
    url: str, target: Path, validators: dict[str, str], retries: RetryPolicy, progress: Progress
) -> Received | None:
    name = without_secrets(url)
    started = time.monotonic()
    try:
        headers = {"User-Agent": f"sircast/{version('sircast')}", **_authorisation(url), **validators}
        with requests.get(url, headers=headers, stream=True, timeout=retries.timeout) as response:
            if response.status_code == 304 and validators:
                return None
            _check_status(response, name)
            stated = response.headers.get("Content-Length", "")
            length = int(stated) if stated.isdecimal() else None
            if length and length > archive.MAX_BYTES:
                raise archive.too_large(name, archive.MAX_BYTES)

            def pieces() -> Iterable[bytes]:
                # `read1` returns with whatever has come, so that a trickle cannot outlast the deadline.
                while piece := response.raw.read1(2**20, decode_content=True):
                    if time.monotonic() - started > retries.deadline:
                        raise DownloadError(f"Could not download {name}: it took over {retries.deadline:g} seconds.")
                    progress(response.raw.tell(), length)
                    yield piece

            sha256, size = store(pieces(), target, name)
            asks = {
                "If-None-Match": response.headers.get("ETag"),
                "If-Modified-Since": response.headers.get("Last-Modified"),
            }
            return Received(
                sha256, size, without_secrets(response.url).partition("?")[0], {k: v for k, v in asks.items() if v}
            )
    except (requests.exceptions.InvalidURL, LocationParseError):
        raise InputError(f"'{name}' is not a valid address.") from None
    except requests.TooManyRedirects:
        raise DownloadError(f"Could not download {name}: it redirects without end.") from None
    except requests.exceptions.SSLError as error:
        # The library's own message quotes the address, with any token in it.
        if bad := re.search(r"certificate verify failed[^(]*|doesn't match", str(error)):
            raise DownloadError(
                f"Could not download {name}: its certificate is not valid ({bad[0].strip()})."
            ) from None
        raise _TransientError("the secure connection broke off") from None
    except (requests.Timeout, ReadTimeoutError):
        raise _TransientError(f"the server stalled for {retries.timeout:g} seconds") from None
    except requests.exceptions.ProxyError:
        raise _TransientError("the proxy named in the environment cannot be reached, or refuses") from None
    except (requests.RequestException, HTTPError) as error:
        raise _TransientError(_cause(error)) from None


def _check_status(response: requests.Response, name: str) -> None:
    answer = f"the server answered {response.status_code} {response.reason}"
    if response.status_code in _TRANSIENT or response.status_code >= 500:
        try:
            pause = Retry(retry_after_max=10**9).parse_retry_after(response.headers.get("Retry-After", "0"))
        except InvalidHeader:
            pause = 0
        raise _TransientError(answer + (f", and asks for a pause of {pause:.0f} seconds" if pause else ""), pause)
    if response.status_code in (404, 410):
        raise MissingError(f"Could not download {name}: {answer}. Check the address.")
    if response.status_code != 200:
        raise DownloadError(f"Could not download {name}: {answer}.")


def _cause(error: Exception) -> str:
    text = repr(error)
    for mark, cause in (
        ("IncompleteRead|InvalidChunkLength|ended prematurely", "the body was cut short"),
        ("ConnectionReset|RemoteDisconnected", "the connection was reset"),
        ("DecodeError", "the compressed body is damaged"),
        ("refused", "the connection was refused; check the address and the network"),
    ):
        if re.search(mark, text):
            return cause
    return "the server cannot be reached; check the network, or work offline with --source example or a file"
