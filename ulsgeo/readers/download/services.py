"""Ask a web service a bounded number of times, and keep only what is whole."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import requests
import urllib3
from pydantic import Field, NonNegativeFloat, PositiveInt

from ulsgeo.basics.progress import Advance, step
from ulsgeo.basics.validation import Settings
from ulsgeo.errors import InputError

MOST_BYTES = 1_000_000_000
SLOWEST_BYTES_PER_SECOND = 10_000
"""Past the time-out, a download goes on only while it averages this."""
LONGEST_PAUSE_SECONDS = 120
"""The most of a service's own Retry-After that is honoured."""
Answer = TypeVar("Answer")


class DownloadSettings(Settings):
    """The services that supply a place's outline, roads and people."""

    nominatim_url: str = "https://nominatim.openstreetmap.org"
    """The geocoder."""
    overpass_url: str = "https://overpass-api.de/api"
    """The source of roads, water, districts and industrial land."""
    ghsl_url: str = "https://jeodpp.jrc.ec.europa.eu/ftp/jrc-opendata/GHSL/GHS_POP_GLOBE_R2023A"
    """The source of people: the folder of the GHS-POP release."""
    folder: str = "data/raw"
    """Where downloads are kept, relative to the study file. Studies may share one."""
    attempts: Annotated[int, Field(ge=1, le=10)] = 3
    """How often each request is made to a busy or failing service."""
    pause_seconds: NonNegativeFloat = 30
    """The wait before the second attempt. Later waits are multiples of it, and the pause between
    two of Overpass's queries a sixth. Its public server blocks a retry within 30 s, so there the
    wait is never less."""
    timeout_seconds: PositiveInt = 180
    """The longest wait for one answer. Overpass is also given time to queue the request."""


class Request(NamedTuple):
    service: str
    """Its name, for messages."""
    about: str
    """What is asked for, as in "the roads of Lyon"."""
    remedy: str
    """A sentence on how to do without the service."""
    url: str
    query: Mapping[str, Any] | None = None
    form: Mapping[str, Any] | None = None
    """If given, the request is a POST."""
    queue_seconds: float = 0
    """How long the service may hold a request before it starts on it."""


class BadAnswerError(Exception):
    """An answer is partial or damaged, in a way that may pass."""


class TooLargeError(Exception):
    """The service ran out of time or memory, and would again."""


class ServiceError(InputError):
    """The service refused, or failed at every attempt."""


class NotFoundError(ServiceError):
    """The service has nothing at that address."""


def fetch(
    request: Request, settings: DownloadSettings, folder: Path, check: Callable[[Path], Answer]
) -> Answer:
    """Download to a temporary file in `folder`, and return what `check` makes of it.

    `check` raises `BadAnswerError` to have the request made again.
    """
    with step(f"Downloading {request.about}") as advance, staged(folder) as stage:
        pause = 0.0
        for attempt in range(1, settings.attempts + 1):
            time.sleep(pause)
            pause = settings.pause_seconds * attempt
            try:
                with _open(request, settings) as response:
                    if (wait := response.headers.get("Retry-After", "")).isdecimal():
                        pause = max(pause, min(int(wait), LONGEST_PAUSE_SECONDS))
                    _check_status(response, request)
                    _save(response, stage / "answer", settings.timeout_seconds, advance)
                return check(stage / "answer")
            except BadAnswerError as error:
                fault = str(error)
            except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
                fault = _in_words(error)
            advance(None, f"{fault}; waiting {pause:.0f} s")
    raise ServiceError(
        f"{request.service} failed {settings.attempts} times for {request.about} ({fault}). Try "
        f"again later. {request.remedy}"
    )


def json_in(answer: Path) -> Any:
    try:
        return json.loads(answer.read_bytes())
    except ValueError:
        raise BadAnswerError("its answer was empty, cut short or not JSON") from None


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder from which a finished file can be moved into `folder` in one go."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = tempfile.TemporaryDirectory(prefix=".partial-", dir=folder)
    except OSError as error:
        raise InputError(
            f"Downloads cannot be kept in {folder}: {error.strerror}. Set download.folder."
        ) from None
    with stage as name:
        yield Path(name)


def _open(request: Request, settings: DownloadSettings) -> requests.Response:
    return requests.request(
        "POST" if request.form else "GET",
        request.url,
        params=request.query,
        data=request.form,
        # Nominatim's policy asks for the application's own name.
        headers={"User-Agent": f"ulsgeo/{version('ulsgeo')} (underground freight planning)"},
        timeout=(settings.timeout_seconds, settings.timeout_seconds + request.queue_seconds),
        stream=True,
    )


def _check_status(response: requests.Response, request: Request) -> None:
    status = response.status_code
    answered = f"it answered {status} {response.reason}".strip()
    if status in (408, 429) or status >= 500:
        raise BadAnswerError(answered)
    if status in (404, 410):
        raise NotFoundError(
            f"{request.service} has nothing at {request.url}: {answered}. {request.remedy}"
        )
    if status >= 400:
        fault = f"{request.service} refused to give {request.about}: {answered}."
        if status in (401, 403, 406):
            fault += " It has blocked this program or network, and waiting will not help."
        raise ServiceError(f"{fault} {request.remedy}")


def _save(response: requests.Response, path: Path, patience: float, advance: Advance) -> None:
    """Write the body. urllib3 raises if it is shorter than its stated length."""
    stated = response.headers.get("Content-Length", "")
    size, started = int(stated) if stated.isdecimal() else 0, time.monotonic()
    with path.open("wb") as file:
        # `read1` returns whatever has come, so that a trickle cannot hold off the checks.
        while chunk := response.raw.read1(1 << 18, decode_content=True):
            file.write(chunk)
            done = file.tell()
            if max(done, size) > MOST_BYTES:
                raise BadAnswerError(f"its answer is past the limit of {MOST_BYTES:,} bytes")
            if time.monotonic() - started > patience + done / SLOWEST_BYTES_PER_SECOND:
                raise BadAnswerError("its answer came too slowly")
            advance(min(done / size, 1) if size else None, f"{done / 1e6:,.1f} MB")


def _in_words(error: Exception) -> str:
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return "it did not answer within download.timeout_seconds"
    if isinstance(error, requests.exceptions.SSLError):
        return "its certificate was not accepted; REQUESTS_CA_BUNDLE can name your network's own"
    if isinstance(error, requests.ConnectionError):
        return "no connection could be made, or it was closed"
    return "its answer was cut short" if "Incomplete" in repr(error) else str(error)
