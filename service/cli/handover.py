"""Writing a study's system and policy to a file that is ready to store."""

import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

from opportune.policy import Policy
from opportune.study import Study
from opportune.study.conclusions import TITLES
from service import wording
from service.cli.terminal import WIDTH, write_file


def write(study: Study, out: Path, *, spared: Sequence[Path | None]) -> None:
    """`out` always holds `policy`, which scripts count on. If that lost, the winner gets a file beside it."""
    write_file(out, _document(study, study.policy))
    recommended = study.recommended
    if recommended.policy != study.policy:
        lost = f"{out} holds the model's policy, which lost to {TITLES[recommended.candidate]}."
        beside = out.with_name(f"{out.name.removesuffix('.json').removesuffix('.system')}.recommended.json")
        if _may_write(beside, out, spared):
            write_file(beside, _document(study, recommended.policy))
            _tell(f"{lost} Store {beside} instead.")
        else:
            _tell(f"{lost} Store this policy instead: {recommended.policy.model_dump_json(exclude_none=True)}")
    elif wording.needs_costs(study):
        _tell(f"The policy in {out} inspects at every reading. Give an inspection its cost before you store it.")


def _may_write(path: Path, out: Path, spared: Sequence[Path | None]) -> bool:
    """Not beside a device such as /dev/stdout, nor over another of the command's files."""
    taken = {each.resolve() for each in spared if each}
    return out.is_file() and not out.is_symlink() and not path.is_dir() and path.resolve() not in taken


def _document(study: Study, policy: Policy) -> str:
    return study.model_copy(update={"policy": policy}).model_dump_json(include={"system", "policy"}, indent=2) + "\n"


def _tell(text: str) -> None:
    print(textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False), file=sys.stderr)
