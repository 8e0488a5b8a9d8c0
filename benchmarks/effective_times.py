"""A baseline for `learn`: effective process times (Jacobs, Etman and others, 2003).

A job's time runs from when both it and its machine were there until it leaves, and so takes in
setups, outages, closed hours and transport. The baseline keeps our routes, batches, priorities and
releases.
"""

import numpy as np
from attrs import frozen

from fabcurve.plugin import Learner
from fabcurve_plugins.learners.laws import fitted
from fabcurve_plugins.learners.steps import visit_table
from fabcurve_plugins.tracking.groups import members


@frozen
class EffectiveTimes(Learner):
    def learn(self, history, draft):
        shop = draft.workings["shop"]
        jobs = shop.jobs
        before = np.where(
            jobs.is_first | jobs.is_pooled[jobs.station], np.nan, np.roll(jobs.end, 1)
        )
        began = np.fmax(before, jobs.last_ready)
        times = np.maximum(jobs.end - np.where(np.isnan(began), jobs.start, began), 0)
        for visit, own in enumerate(members(jobs.visit, len(jobs.visit_step))):
            own = own if len(own) else shop.at_station[jobs.visit_station[visit]]
            visit_table(shop, draft, visit)["time"] = fitted(times[own])


PARTS = {"times": EffectiveTimes} | dict.fromkeys(["setups", "outages", "delays", "shifts"])
