"""The forecast page."""

from tests.service.fleet.plant import LOUD
from tests.service.pages.markup import HOSTILE, errors_of, tags, words


def test_an_empty_fleet_has_nothing_to_forecast(plant):
    assert "nothing to forecast" in words(plant.client.get("/forecast").text)


def test_it_shows_what_the_api_answers(plant):
    plant.store("other", secondary=None)
    plant.register(labels=["north"])
    plant.register("P-2", system="other", labels=["north"])
    plant.report(2, "stopped", asset="P-2")
    plant.read(2, LOUD)
    asked = {"label": "north", "horizon": 20, "periods": 2, "chance": 0.975}
    answer, page = plant.get("/v1/forecast", **asked), words(plant.client.get("/forecast", params=asked).text)
    assert f"Hold {answer['spares']['monitored']} spare monitored units" in page
    assert f"Inspections {answer['inspections']['mean']:.2g} likely" in page
    for phrase in ("at least 97.5%", "Spares for each system", "Each period is 10 days", "stands still for 1 asset"):
        assert phrase in page


def test_a_refusal_stands_beside_its_field(plant):
    plant.register()
    for field, value in (("horizon", "soon"), ("horizon", "1e9"), ("periods", "0"), ("time_unit", "cycle")):
        assert list(errors_of(plant.client.get("/forecast", params={"horizon": 5, field: value}))) == [field]
    hostile = plant.client.get("/forecast", params={"system": HOSTILE, "label": HOSTILE})
    assert hostile.status_code == 404
    assert not any(tag == "script" and "src" not in attributes for tag, attributes in tags(hostile.text))
