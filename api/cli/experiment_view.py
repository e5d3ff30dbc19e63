"""An experiment's summary as a table for people."""

from rich import box
from rich.console import Console
from rich.table import Table

from gridheal.analysis.report.experiment_wording import QUANTITIES, lead, notes, with_spread
from gridheal.cli.views import Summary, _closing

# Short enough for 80 columns.
_HEADINGS = {"operations": "Ops", "evaluations": "Evals"}


def experiment(summary: Summary, out: Console) -> None:
    out.print(f"{summary['scenario']}. {lead(summary)}")
    table = Table(box=box.SIMPLE, pad_edge=False, padding=0)
    for heading in ("Level", "Method"):
        table.add_column(heading, no_wrap=True)
    for quantity, (label, _) in QUANTITIES.items():
        heading = _HEADINGS.get(quantity, label.replace(" ", "\n"))
        table.add_column(heading, justify="right", overflow="fold")
    for row in summary["statistics"]:
        cells = (with_spread(row, quantity, "{}\n±{}") for quantity in QUANTITIES)
        table.add_row(row["level"], row["method"], *cells)
    out.print(table, soft_wrap=False)
    for note in notes(summary):
        out.print(note)
    _closing(summary, out)
