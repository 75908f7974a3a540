import re

from opportune.scorecard import drift
from tests.docs.markdown import names, table
from tests.reference import ROOT

PAGE = (ROOT / "docs" / "scorecard.md").read_text(encoding="utf-8")


def test_every_code_is_listed():
    files = [*ROOT.glob("opportune/scorecard/*.py"), *ROOT.glob("service/fleet/scorecard/*.py")]
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    assert {names(row[0])[0] for row in table(PAGE, "Code")} == set(re.findall(r'code="(\w+)"', source))


def test_the_margins_and_the_level_are_those_of_the_tests():
    rates, secondary, wear, findings, readings = (row[1] for row in table(PAGE, "Test"))
    assert rates == secondary == wear == f"{drift.RATE_MARGIN - 1:.0%}"
    assert findings.startswith(f"{100 * drift.FINDING_MARGIN:.0f} in 100")
    assert f"{drift.SHIFT_MARGIN} standard deviations, or {drift.SPREAD_MARGIN - 1:.0%}" in readings
    assert f"{drift.LEVEL:.1%} of fleets" in PAGE
