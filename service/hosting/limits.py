"""What a request may take before the app sees it, and the refusal for each excess."""

from itertools import chain

from service.problems import ProblemError

MAX_URL = 65_535
"""Bytes. It is the most that httptools can split."""
MAX_HEADER_BYTES = 65_536
MAX_HEADERS = 200
MAX_HEAD = MAX_URL + MAX_HEADER_BYTES + 1024
"""The most that a head within those limits takes on the wire, with its method and version."""
SLOWEST_BODY = 100
"""Bytes a second."""


def check_head(url: bytes, headers: list[tuple[bytes, bytes]]) -> None:
    size = sum(map(len, chain(*headers))) + len(b": \r\n") * len(headers)
    if len(url) > MAX_URL or len(headers) > MAX_HEADERS or size > MAX_HEADER_BYTES:
        raise head_too_large(url)


def head_too_large(url: bytes) -> ProblemError:
    if len(url) > MAX_URL:
        detail = f"The URL is longer than {MAX_URL:,} bytes. Send data in the body, or ask in several requests."
        return ProblemError(414, "url_too_long", detail)
    detail = (
        f"A request may have {MAX_HEADERS} headers, of {MAX_HEADER_BYTES:,} bytes in all. "
        "Send data in the body. In a browser, clear this site's cookies."
    )
    return ProblemError(431, "headers_too_large", detail)


def too_slow(timeout: float, *, in_body: bool) -> ProblemError:
    fault = (
        f"The body stopped for {timeout:g} s, or came at under {SLOWEST_BODY} bytes a second. Check its Content-Length"
        if in_body
        else f"The headers did not arrive within {timeout:g} s. Check that an empty line ends them"
    )
    return ProblemError(408, "request_timeout", f"{fault} and send it again, or raise OPPORTUNE_REQUEST_TIMEOUT.")


def not_http() -> ProblemError:
    detail = (
        "The request is not valid HTTP/1.1. In its address, percent-encode spaces and other special characters. "
        "This port speaks neither TLS nor HTTP/2, and is not a proxy."
    )
    return ProblemError(400, "invalid_http", detail)
