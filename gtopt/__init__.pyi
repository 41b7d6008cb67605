from . import plot as plot
from .errors import GtoptError as GtoptError
from .errors import InputError as InputError
from .errors import SolverUnavailableError as SolverUnavailableError
from .inputs.loading import load_scenario as load_scenario
from .inputs.scenario import Scenario as Scenario
from .inputs.template import new_scenario as new_scenario
from .model.schedule import Schedule as Schedule
from .reports.saving import save as save
from .results.comparison import Comparison as Comparison
from .results.reading import load_result as load_result
from .results.result import Result as Result
from .results.scoring import score as score
from .run.comparing import compare as compare
from .run.conformance import check_solver as check_solver
from .run.maps.mapping import DeflectionMap as DeflectionMap
from .run.maps.mapping import deflection_map as deflection_map
from .run.sizing.answer import Sizing as Sizing
from .run.sizing.sizing import size as size
from .run.solving import solve as solve
from .solvers.interface import Solution as Solution
from .studies.running import run_study as run_study
from .verification.checking import verify as verify
from .verification.verdict import Verification as Verification

__version__: str
