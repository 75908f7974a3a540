"""A study's result, as the body of its page or as one HTML file that needs nothing else."""

import json

from markupsafe import Markup

from opportune.optimization.result import Optimization
from opportune.policy import AdaptivePolicy
from opportune.study.result import Study
from opportune.system import Staged, System
from service import wording
from service.origin import Origin, table_names
from service.pages import comparisons
from service.pages.charts import costs, forecasts
from service.pages.charts.lives import MOST_LIVES, lives
from service.pages.charts.policy_map import policy_maps
from service.pages.templating import STATIC, render

_BY_THE_MODEL = {False: "The cheapest policy found", True: "A rule without readings is the cheapest"}


def optimization_report(system: System, optimization: Optimization, origin: Origin | None = None) -> str:
    """The report on an optimisation of `system`."""
    return as_file(system, optimization, None, origin or Origin())


def study_report(study: Study, origin: Origin | None = None) -> str:
    """The same, with the model that was fitted and the backtest."""
    return as_file(study.system, study.optimization, study, origin or Origin(table_names(study.tables_read)))


def findings(system: System, optimization: Optimization, study: Study | None, origin: Origin) -> dict[str, object]:
    """What the templates under report/ show."""
    unit, policy, monitored = system.time_unit, optimization.policy, system.monitored
    is_optimum, recommended = wording.recommends_the_optimum(study), comparisons.recommended(optimization, study)
    lost = recommended != optimization.policy
    surface, cases = optimization.cost_surface if is_optimum else None, optimization.sensitivity or ()
    return {
        "system": system,
        "unit": unit,
        "optimization": optimization,
        "study": study,
        "title": origin.title,
        "byline": origin.byline(study),
        "recommended": recommended,
        "lost": lost,
        "headline": wording.headline(study) if study else _BY_THE_MODEL[lost],
        "needs_costs": study is not None and wording.needs_costs(study),
        "caveats": study and wording.caveats(study),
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
        "policy_maps": policy_maps(policy, system) if isinstance(policy, AdaptivePolicy) and not lost else [],
        "lives_chart": study and lives(study.backtest.histories, unit),
        "forecast_chart": study and study.remaining_life and forecasts.against_truth(study.remaining_life, unit),
        "most_lives": MOST_LIVES,
    }


def as_file(system: System, optimization: Optimization, study: Study | None, origin: Origin) -> str:
    policy = comparisons.recommended(optimization, study)
    styles = "".join((STATIC / name).read_text(encoding="utf-8") for name in ("pages.css", "charts.css"))
    stored = {"system": system.model_dump(mode="json"), "policy": policy.model_dump(mode="json")}
    return render(
        "report/file.html",
        styles=Markup(styles),
        stored=json.dumps(stored, ensure_ascii=False),
        **findings(system, optimization, study, origin),
    )
