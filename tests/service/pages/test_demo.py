"""`opportune demo`, as a process."""

import signal
import socket

import pytest

from service.demo.plant import FANS, NEGLECTED, STUCK
from tests.service.fleet.plant import Plant
from tests.service.pages.markup import legend_of, words
from tests.stack import OPPORTUNE, Api, eventually


@pytest.mark.soak
def test_the_demo_is_live_and_labelled_follows_a_visitor_and_touches_nothing_real(stack, redis_url, shared_redis):
    with socket.create_server(("127.0.0.1", 0)) as cmms:
        real = {
            "redis_url": redis_url,
            "data_dir": stack.folder / "real",
            "webhook_urls": f"http://127.0.0.1:{cmms.getsockname()[1]}",
            "webhook_secrets": "whsec_" + 44 * "A",
        }
        demo = Api([*OPPORTUNE, "demo"], stack.folder / "log", {**real, "concurrency": 1}, "/readyz")
        (scratch := stack.folder / "tmp").mkdir()
        demo.env["TMPDIR"] = str(scratch)
        plant = Plant(stack.add(demo).client)

        def alarmed():
            assets = plant.get("/v1/assets", action="inspect")["items"]
            return next((asset for asset in assets if asset["clock"] == "meter" and asset["as_of"] > 420), None)

        name = eventually(alarmed, timeout=60, step=0.5)["id"]
        assert "Demo: a simulated fleet" in words(demo.client.get("/"))
        assert "simulated" in plant.get("/openapi.json")["info"]["title"]
        assert all(asset["id"].startswith("SIM-") for asset in plant.listed("/v1/assets"))
        assert plant.get("/v1/assets")["fleet"]["overdue"] == 1
        assert "Chance of warning" in legend_of(demo.client.get("/asset", params={"id": name}).text, "control-chart")

        assert eventually(lambda: plant.listed("/v1/assets", trouble=True), timeout=30, step=0.5)[0]["id"] == STUCK
        assert plant.asset(NEGLECTED)["recommendation"]["overdue"]
        assert plant.asset(FANS[0])["stage"] is not None

        plant.ok("DELETE", "/v1/assets/SIM-701 Sump")
        demo.client.post("/asset", params={"id": name}, data={"work": "monitored_replaced"})
        replaced_at = plant.asset(name)["as_of"]
        eventually(lambda: plant.asset(name)["as_of"] > replaced_at, timeout=60, step=0.2)

        assert demo.stop(signal.SIGINT) == 0
        assert '"error"' not in demo.log()
        assert (shared_redis.client.dbsize(), real["data_dir"].exists()) == (0, False)
        assert list(scratch.glob("opportune-*")) == []
        cmms.setblocking(False)
        with pytest.raises(BlockingIOError):
            cmms.accept()
