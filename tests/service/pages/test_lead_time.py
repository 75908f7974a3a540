"""Deadlines, times in words, and a system's home, as the pages show them."""

from tests.service.fleet.plant import LOUD, QUIET, RAISED, days_ago
from tests.service.pages.markup import errors_of, form_of, tags, words


def test_the_lists_and_the_asset_say_when_work_is_due_and_mark_it_once_it_is_late(plant, client):
    plant.store(lead_time=0.125)
    plant.register()
    for at, said in ((2, "Due in 3 hours"), (2.125, "Due now"), (4.125, "Overdue by 2 days")):
        plant.read(at, LOUD)
        pages = [client.get(address) for address in ("/", "/worklist", "/asset?id=P-1", "/system?id=pump")]
        assert all(said in words(page) for page in pages)
    assert all('<span class="late">Overdue by <span title="2 days of operation">' in page.text for page in pages)


def test_a_time_of_day_is_told_from_now_and_a_fallen_chance_is_explained(plant, client):
    plant.register(clock="calendar", installed_at=days_ago(150))
    plant.read(days_ago(5), RAISED)
    assert "fallen below the limit" not in words(client.get("/asset?id=P-1"))
    for days in (4, 3, 2, 1):
        plant.read(days_ago(days), [value - days / 4 for value in QUIET])
    text = words(client.get("/asset?id=P-1"))
    for said in ("Raised 5 days ago", "Age about 5 months", "against it for 12 days"):
        assert said in text


def test_a_systems_page_tells_its_model_leads_on_and_changes_its_lead_time(plant, client):
    plant.register()
    page = client.get("/system?id=pump")
    assert all(said in words(page) for said in ("It has no lead time", "lasts about 9 months", "P-1", "45,000"))
    links = {attributes.get("href") for _, attributes in tags(page.text)}
    assert {f"/{name}?system=pump" for name in ("forecast", "scorecard", "relearn")} <= links

    def submit(lead_time):
        form = form_of(client.get("/system?id=pump")) | {"system.lead_time": lead_time, "confirmed": "on"}
        return client.post("/system?id=pump", data={name: value for name, value in form.items() if name != "as_json"})

    assert list(errors_of(submit("-1"))) == ["system.lead_time"]
    assert "The lead time is 3 days" in words(submit("3"))
    submit("")
    assert "lead_time" not in plant.get("/v1/systems/pump")["system"]
