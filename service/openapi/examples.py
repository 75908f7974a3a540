"""Writes the tour's requests into the document, with the answers that a real service gave to them."""

import json
from pathlib import Path
from typing import Any

from service.openapi.bodies import Json
from service.openapi.tour import Step, tour

ANSWERS = Path(__file__).with_name("answers.json")
"""By operation and title, the `status` and `body` of each step's answer. `python -m tests.tour` writes it."""


def recorded_answers() -> Json:
    answers: Json = json.loads(ANSWERS.read_bytes())
    return answers


def add_examples(document: Json, answers: Json) -> None:
    """`x-tour` gives the order. Tags cannot: generators name their modules by them, so they have to stay."""
    operations = {each["operationId"]: each for path in document["paths"].values() for each in path.values()}
    document["x-tour"] = []
    for name, description, steps in tour():
        shown = list(dict.fromkeys(step.operation for step in steps))
        document["x-tour"].append({"name": name, "description": description, "operations": shown})
        for step in steps:
            _add_request(operations[step.operation], step)
            if answer := answers.get(step.operation, {}).get(step.title):
                _add_answer(operations[step.operation], step, answer)


def _add_request(operation: Json, step: Step) -> None:
    parameters = {each["name"]: each for each in operation.get("parameters", ())}
    for name, value in step.parameters.items():
        _add(parameters[name], step, value)
    if step.body is not None:
        _add(operation["requestBody"]["content"]["application/json"], step, step.body)


def _add_answer(operation: Json, step: Step, answer: Json) -> None:
    if answer["body"] is not None:
        response = operation["responses"].get(str(answer["status"])) or operation["responses"]["4XX"]
        _add(next(iter(response["content"].values())), step, answer["body"])


def _add(holder: Json, step: Step, value: Any) -> None:
    holder.setdefault("examples", {})[step.title] = {"summary": step.title, "value": value}
