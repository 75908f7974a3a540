import random
import re

from opportune.errors import Notice
from opportune.study import caveats
from opportune.study.caveats import ranked
from tests.reference import ROOT

KNOWN = sorted({*caveats._DECISIVE, *caveats._FOR_THE_RECORD, *caveats._MERGES, "late_entries"})


def notices(*codes):
    return [Notice(code=code, message=f"About {code}.") for code in codes]


def test_what_may_change_the_decision_leads_and_an_unknown_code_is_not_buried():
    found = ranked(notices("encoding_assumed", "brand_new", "gradual_wear", "free_inspection"))
    expected = [("free_inspection", 1), ("gradual_wear", 1), ("brand_new", 2), ("encoding_assumed", 3)]
    assert [(each.code, each.rank) for each in found] == expected


def test_late_entry_is_told_once():
    told, *covered = ranked(notices("late_first_reading", "late_entries", "few_under_watch"))
    assert [each.covered_by for each in covered] == [told.code] * 2
    assert all(part in told.message for part in ("About late_entries.", "trouble was suspected", "few_under_watch"))


def test_what_is_said_of_a_policy_that_lost_does_not_lead():
    found = ranked(notices("limit_raised", "gradual_wear"), policy_lost=True)
    assert [(each.code, each.rank) for each in found] == [("gradual_wear", 1), ("limit_raised", 3)]
    assert found[1].message.startswith("About the policy that lost")
    assert ranked(found) == found


def test_no_code_is_lost_or_buried_and_ranking_again_changes_nothing():
    for seed in range(200):
        codes = random.Random(seed).sample(KNOWN, 25)
        found = ranked(notices(*codes))
        assert sorted(each.code for each in found) == sorted(codes)
        assert ranked(found) == found
        told = {each.code: each.rank for each in found if each.covered_by is None}
        assert all(told[each.covered_by] <= each.rank for each in found if each.covered_by)


def test_every_ranked_code_is_one_that_something_gives():
    paths = [*(ROOT / "opportune").rglob("*.py"), *(ROOT / "service").rglob("*.py")]
    quoted = {word for path in paths if path.name != "caveats.py" for word in re.findall(r'"(\w+)"', path.read_text())}
    assert not {code for code in KNOWN if not {code, code.removeprefix("secondary_")} & quoted}
