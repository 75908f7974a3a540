"""A study's result, as the body of its page or as one HTML file that needs nothing else."""

import json

from markupsafe import Markup

from opportune.optimization.result import Optimization
from opportune.policy import AdaptivePolicy
from opportune.study.result import Study
from opportune.system import Staged, System
from service import wording
from service.pages import comparisons
from service.pages.charts import costs, forecasts
from service.pages.charts.lives import MOST_LIVES, lives
from service.pages.charts.policy_map import policy_maps
from service.pages.templating import STATIC, render


def optimization_report(system: System, optimization: Optimization) -> str:
    """The report on an optimisation of `system`."""
    return _file(system, optimization, None)


def study_report(study: Study) -> str:
    """The same, with the model that was fitted and the backtest."""
    return _file(study.system, study.optimization, study)


def findings(system: System, optimization: Optimization, study: Study | None = None) -> dict[str, object]:
    """What the templates under report/ show."""
    unit, policy, monitored = system.time_unit, optimization.policy, system.monitored
    is_optimum = wording.hands_over_the_optimum(study)
    surface, cases = optimization.cost_surface if is_optimum else None, optimization.sensitivity or ()
    return {
        "system": system,
        "unit": unit,
        "optimization": optimization,
        "study": study,
        "warnings": (study or optimization).warnings,
        "is_optimum": is_optimum,
        "candidates": study.candidates if study and wording.held_a_contest(study) else (),
        "model_facts": [
            *(wording.stages(monitored) if isinstance(monitored, Staged) else ()),
            *wording.conditions(monitored),
        ],
        "rivals": comparisons.rivals(optimization, has_secondary=system.secondary is not None),
        "spending": comparisons.spending(optimization.performance),
        "swings": comparisons.swings(optimization) if is_optimum else [],
        "interval_limits": wording.limit_fields((row.policy for row in optimization.by_interval), system),
        "case_limits": wording.limit_fields((case.policy for case in cases), system),
        "interval_chart": is_optimum and costs.by_interval(optimization, unit),
        "surface": surface,
        "surface_chart": surface and costs.over_limits(surface, unit, optimization.trust.varied_limits),
        "policy_maps": policy_maps(policy, system) if isinstance(policy, AdaptivePolicy) else [],
        "lives_chart": study and lives(study.backtest.histories, unit),
        "forecast_chart": study and study.remaining_life and forecasts.against_truth(study.remaining_life, unit),
        "most_lives": MOST_LIVES,
    }


def _file(system: System, optimization: Optimization, study: Study | None) -> str:
    styles = "".join((STATIC / name).read_text(encoding="utf-8") for name in ("pages.css", "charts.css"))
    stored = {"system": system.model_dump(mode="json"), "policy": optimization.policy.model_dump(mode="json")}
    return render(
        "report/file.html",
        styles=Markup(styles),
        stored=json.dumps(stored, ensure_ascii=False),
        **findings(system, optimization, study),
    )
