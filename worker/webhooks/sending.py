"""One attempt at a delivery, signed by the Standard Webhooks convention, and the pause before the next."""

import asyncio
import random
import ssl
from collections.abc import Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx
from pydantic_core import to_json
from standardwebhooks import Webhook

from worker.webhooks.outbox import Attempt, DeliveryClaim

FIRST_PAUSE = 1.0
LONGEST_PAUSE = 600.0
LONGEST_REST = 60.0
"""Of a whole endpoint, unless it asks for more. One entry that always fails can delay the others by this much."""


def make_client() -> httpx.AsyncClient:
    """It goes straight to the URL, by no proxy and no redirect, and trusts the machine's own certificates."""
    return httpx.AsyncClient(
        verify=ssl.create_default_context(),
        trust_env=False,
        follow_redirects=False,
        timeout=None,
        headers={"user-agent": "Opportune", "content-type": "application/json"},
    )


async def send(
    client: httpx.AsyncClient, url: str, secrets: Sequence[bytes], claim: DeliveryClaim, timeout: float
) -> tuple[Attempt, float]:
    """What came of it, and the pause that the endpoint asked for. The answer's body is never read."""
    entry, now = claim.entry, datetime.now(UTC)
    data = entry | {"sequence": claim.sequence}
    body = to_json({"type": f"recommendation.{entry['status']}", "timestamp": entry["announced_at"], "data": data})
    headers = {
        "webhook-id": entry["message_id"],
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(key).sign(entry["message_id"], now, body.decode()) for key in secrets),
    }
    try:
        async with asyncio.timeout(timeout), client.stream("POST", url, content=body, headers=headers) as answer:
            return Attempt(at=now, http_status=answer.status_code, error=_refusal(answer)), pause_asked(answer.headers)
    except TimeoutError:
        error = f"No answer within {timeout:g} s."
    except httpx.ConnectError as failure:
        error = f"No connection: {failure}"
    except Exception as failure:  # The words of these could quote the URL, or whatever the endpoint sent.
        error = f"The exchange broke off: {type(failure).__name__}."
    return Attempt(at=now, http_status=None, error=error), 0.0


def pause_asked(headers: httpx.Headers) -> float:
    """`Retry-After` in seconds. A date is measured from the answer's own `Date`, as the two clocks may differ."""
    asked = headers.get("retry-after", "")
    if asked.isascii() and asked.isdigit():
        return float(asked)
    if (until := _date(asked)) is None:
        return 0.0
    return max((until - (_date(headers.get("date", "")) or datetime.now(UTC))).total_seconds(), 0.0)


def is_overloaded(status: int | None, asked: float) -> bool:
    """Whether an answer is about the whole endpoint's load, and not about one delivery."""
    return status in (429, 502, 504) or (status == 503 and asked > 0)


def pause_after(attempt: int, asked: float = 0.0, longest: float = LONGEST_PAUSE) -> float:
    """It doubles with each attempt. The jitter keeps deliveries that failed together from returning together."""
    pause = min(FIRST_PAUSE * 2.0 ** min(attempt - 1, 30), longest) * random.uniform(0.8, 1.0)
    return max(pause, min(asked, LONGEST_PAUSE))


def _date(text: str) -> datetime | None:
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)


def _refusal(answer: httpx.Response) -> str | None:
    if answer.is_success:
        return None
    if answer.is_redirect:
        return "It redirects, and redirects are not followed. Set the final URL."
    if answer.status_code == httpx.codes.GONE:
        return "It answered 410, so nothing more is sent to it until it is resumed."
    return f"It answered {answer.status_code}."
