"""`analyze`: one effect, tested on one window."""

from calendar_effects.procedures.base import PRESENTATIONS, Presentation
from calendar_effects.procedures.study.document import study_document, study_tables
from calendar_effects.procedures.study.result import Study
from calendar_effects.procedures.study.sections.drivers import driver_figures
from calendar_effects.procedures.study.sections.groups import group_figure

PRESENTATIONS[Study] = Presentation(
    document=study_document,
    tables=study_tables,
    name_parts=lambda study: (study.data.name, study.data.window, study.effect),
    formats=("html", "pdf", "json"),
    main_figure=lambda study: group_figure(study, "mean", "volatility"),
    more_figures=driver_figures,
    optional_tables=(
        "answers", "joint", "regression", "cross_section", "classical", "published", "thresholds",
        "days", "assets", "links", "rivals", "power", "spell_groups", "spells", "by_year", "boxes",
        "path", "event", "change", "rolling", "split", "moments", "diagnostics", "pairs",
        "garch", "garch_parameters",
    ),
)  # fmt: skip
