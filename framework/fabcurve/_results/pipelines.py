"""A pipeline's own result, which leads to those of its stages."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fabcurve._findings.findings import Findings, View
from fabcurve._results.study import StudyRecord


def pipeline_record(
    name: str, described: Mapping[str, Any], stages: Mapping[str, StudyRecord]
) -> StudyRecord:
    rows = [
        {"stage": stage, "status": result.status, "lots": result.lots, "summary": result.summary()}
        for stage, result in stages.items()
    ]
    last, unsure = [*stages.values()][-1], [row for row in rows if row["status"] != "done"]
    doubts = [f'The stage "{row["stage"]}" ended "{row["status"]}".' for row in unsure]
    warnings: dict[str, str] = {}
    for stage, stage_result in stages.items():
        warnings |= {
            text: f"{stage}: {text}" for text in stage_result.warnings if text not in warnings
        }
    cells = [[row["stage"], row["status"], row["summary"]] for row in rows]
    findings = Findings(
        title="a pipeline",
        summary=" ".join([f'In the last stage, "{rows[-1]["stage"]}": {last.summary()}', *doubts]),
        tables={"stages": rows},
        views=[View(["stage", "ended", "answer"], cells, words=3, only="terminal")],
        data={"pipeline": list(stages)},
    )
    return StudyRecord(
        name=name,
        status="short" if unsure else "done",
        replications=sum(result.replications for result in stages.values()),
        lots=sum(result.lots for result in stages.values()),
        capacity=last.capacity,
        time_unit=last.time_unit,
        precision=None,
        target=None,
        warnings=tuple(warnings.values()),
        products=last.products,
        design=(),
        stages=(),
        study=described,
        versions={key: text for result in stages.values() for key, text in result.versions.items()},
        curves=(),
        own_findings=findings,
        best=next((result.best for result in reversed([*stages.values()]) if result.best), None),
    )
