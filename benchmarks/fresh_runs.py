"""Fresh runs from today's floor, with every lot kept, against which claims are checked."""

import os
from pathlib import Path

import numpy as np
from attrs import frozen

import fabcurve
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import read_study
from fabcurve.plugin import Answer, Batch, Measure, Procedure, Runs


def testbed(name):
    return {"use": "smt2020", "folder": Path(os.environ["FABCURVE_SMT2020"], f"SMT2020_{name}")}


@frozen
class Lots(Measure):
    """Every lot's product, release and finish. Those on the floor come last."""

    ending = "window"

    def summarize(self, trace):
        log, names = trace.log, list(trace.model.products)
        products = [*log.product.tolist(), *(names.index(x.product) for x in trace.request.floor)]
        finish = np.nan_to_num(np.append(log.finish, log.starting_finish), nan=1e30)
        return {"product": products, "release": log.release.tolist(), "finish": finish.tolist()}


@frozen
class Fresh(Procedure):
    """Runs of a study's floor under each schedule that `plan` gives. `found` gets their lots."""

    start: object
    plan: object
    length: float
    runs: int
    found: list

    def steps(self, context):
        floor = self.start.floor(context.model)
        self.found.append(context.model)
        for schedule in self.plan(context.model):
            runs = Runs(
                purpose="fresh",
                numbers=range(self.runs),
                schedule=schedule,
                length=self.length,
                unit="time",
                measure=Lots(),
                floor=floor.lots,
                underway=True,
                common=True,
            )
            done = yield Batch("fresh", [runs])
            self.found.append([{k: np.array(v) for k, v in one.summary.items()} for one in done])
        return Answer(status="done")


def fresh(study, start, plan, length, runs, seed=99):
    found = []
    fabcurve.run(
        {"simulator": study["simulator"], "procedure": Fresh(start, plan, length, runs, found)},
        seed=seed,
    )
    return found


def options_of(study):
    return read_study(study, Registry()).component("procedure")
