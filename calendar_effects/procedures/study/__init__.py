"""`analyze`: one effect, tested on one window."""

from calendar_effects.procedures.base import PRESENTATIONS, Presentation
from calendar_effects.procedures.study.document import study_document
from calendar_effects.procedures.study.figures import group_figure
from calendar_effects.procedures.study.frames import study_tables
from calendar_effects.procedures.study.result import Study

PRESENTATIONS[Study] = Presentation(
    document=study_document,
    tables=study_tables,
    name_parts=lambda study: (study.data.name, study.data.window, study.effect),
    notes=lambda study: study.data.notes,
    formats=("html", "pdf", "json"),
    main_figure=lambda study: group_figure(study.models.raw, "mean", "volatility"),
)
