"""The pages with 1,000 assets and with 10,000, and each against the API's answer with the same figures.

One request at a time, on two servers. What is compared takes turns, and the median round counts.
"""

from functools import partial

from benchmarks.fleet import ASSETS, WINDOW, Group
from benchmarks.server import Server, running
from benchmarks.timing import race
from service.pages.asset import USUAL_SPAN
from service.pages.fleet import PAGE_SIZE

_FLEET = {
    "first page": ("", ""),
    "last page": ("page={last}", "offset={offset}"),
    "search": ("search=7", "search=7"),
    "one system": ("system=pump", "system=pump"),
    "one action": ("action=continue", "action=continue"),
}
"""The query of the page, and that of the API."""


def _race(*requests: tuple[Server, str]) -> list[float]:
    def get(server: Server, address: str) -> None:
        server.client.get(address).raise_for_status()

    return race(*(partial(get, *request) for request in requests), rounds=15, repeats=2)


def main() -> None:
    with running(workers=0) as small, running(workers=0) as large:
        Group(small, "pump", ASSETS // 10, 1)
        Group(large, "pump", ASSETS, 1)
        print(f"The fleet page with {ASSETS:,} assets:")
        for label, (ours, theirs) in _FLEET.items():
            page, fewer, api = _race(
                (large, f"/?{ours}".format(last=ASSETS // PAGE_SIZE)),
                (small, f"/?{ours}".format(last=ASSETS // 10 // PAGE_SIZE)),
                (large, f"/v1/assets?limit={PAGE_SIZE}&{theirs}".format(offset=ASSETS - PAGE_SIZE)),
            )
            ratios = f"{page / fewer:.2f} times that with a tenth of the assets, {page / api:.2f} times the API's"
            print(f"  {label:14} {1e3 * page:6.1f} ms: {ratios}")

        Group(large, "long", 1, WINDOW)
        print(f"The page of an asset with {WINDOW:,} readings:")
        for span in (USUAL_SPAN, WINDOW):
            page, api = _race(
                (large, f"/asset?id=long-0&samples={span}"), (large, f"/v1/history?asset=long-0&limit={span}")
            )
            print(f"  {f'{span:,} samples':14} {1e3 * page:6.1f} ms: {page / api:.2f} times the API's history")


if __name__ == "__main__":
    main()
