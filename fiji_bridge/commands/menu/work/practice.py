"""The work of Open Practice Cell."""

from algorithms.core.calibration import calibration_of
from algorithms.evaluation.cell import simulate_cell
from fiji_bridge.commands.menu.run import Run


def open_cell(run: Run) -> None:
    movie, truth = simulate_cell()
    run.host.show_image("Practice cell", movie.values, calibration_of(movie), axes="tyx", in_front=True)
    vesicles, puncta = (truth["track"][truth["vesicle"] == kind].nunique() for kind in (True, False))
    run.host.log(f"  It is simulated, with {vesicles} bright vesicles and {puncta} faint puncta in every frame.")
