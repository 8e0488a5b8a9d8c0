"""Seeded, ordinary factories with a question each, and judges that share no code with a procedure.

A kind of study is a module or an object with three functions: `ask(draw, factory)` draws a
question, `study(factory, question, folder)` turns it into a study's `procedure`, and
`judge(factory, question, folder, result)` holds the result against the truth.
"""

import tempfile
import time
import traceback
from dataclasses import dataclass
from pathlib import Path

import fabcurve
from fabcurve_plugins.simulators.generated.factories import draw_factory
from generated import curves, effects, forecasts, mixes, plans, purchases, tuning
from generated.draws import Draw
from generated.files import write_factory
from generated.plants import add_plant_features
from generated.policies import add_policies
from generated.verdicts import Verdict

KINDS = {
    "curve": curves,
    "mix": mixes,
    "optimize": purchases,
    "tuning": tuning,
    "sensitivity": effects,
    "forecast": forecasts,
    "plan": plans,
}


@dataclass
class Case:
    kind: str
    seed: int
    factory: dict
    question: dict


def draw_case(kind, seed, plant=False):
    """As a `plant`, the factory also has unlike machines, resources, holds and the like."""
    draw = Draw(f"{kind} {seed}")
    factory = draw_factory(draw, least_products=2 if kind == "mix" else 1)
    if plant:
        add_policies(Draw(f"policies {seed}"), add_plant_features(draw, factory))
    return Case(kind, seed, factory, KINDS[kind].ask(draw, factory))


def study_of(case, folder):
    """Write the case's files into the folder, and return its study."""
    return {
        "seed": case.seed + 1,
        "simulator": {"use": "factory", "file": str(write_factory(case.factory, folder))},
        "procedure": KINDS[case.kind].study(case.factory, case.question, folder),
    }


def try_case(case):
    """Run the case's study as a user would, and return the judge's verdict on it."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study, start = study_of(case, folder), time.process_time()
        try:
            result = fabcurve.run(study, workers=1)
        except fabcurve.FabcurveError as error:
            return Verdict(status="refused", warnings=[str(error)])
        except Exception:
            return Verdict(status="crashed", faults=[traceback.format_exc(limit=-3)])
        seconds = time.process_time() - start
        verdict = KINDS[case.kind].judge(case.factory, case.question, folder, result)
    verdict.status, verdict.warnings = result.status, list(result.warnings)
    verdict.lots, verdict.seconds = result.lots, seconds
    return verdict
