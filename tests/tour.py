"""Runs the examples of /docs from top to bottom, as the document gives them. As a program, it records their answers."""

import json
import re
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from service.openapi import webhook
from service.openapi.examples import ANSWERS
from service.openapi.tour import FROM
from tests.receiver import Receiver
from tests.stack import Stack, eventually

LONGEST_LIST = 3


class Example(NamedTuple):
    title: str
    method: str
    path: str
    operation: dict
    parameters: dict
    """By place and name."""
    body: Any


def operations_of(document):
    return {
        operation["operationId"]: (method, path, operation)
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }


def examples_of(document):
    operations = operations_of(document)
    for name in (name for section in document["x-tour"] for name in section["operations"]):
        method, path, operation = operations[name]
        body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
        holders = [body, *operation.get("parameters", ())]
        for title in dict.fromkeys(title for each in holders for title in each.get("examples", ())) or ["Example"]:
            parameters = {"path": {}, "query": {}, "header": {}}
            for each in holders[1:]:
                if value := _value(each, title):
                    parameters[each["in"]][each["name"]] = value
            yield Example(title, method, path, operation, parameters, _value(body, title))


def _value(holder, title):
    return holder["examples"][title]["value"] if title in holder.get("examples", ()) else holder.get("example")


def run_tour(serve, send):
    """Each example with its answer. `send` takes an example, and returns the answer's status and body."""
    answered = {}
    for example in examples_of(serve.client.get("/openapi.json").json()):
        for name, wanted in example.parameters["path"].items():
            if str(wanted).startswith(FROM):
                earlier = answered[wanted.removeprefix(FROM)]
                example.parameters["path"][name] = earlier.get("items", [earlier])[0]["id"]
        if example.path.startswith("/v1/webhooks"):
            eventually(lambda: serve.client.get("/v1/webhooks/deliveries?status=delivered").json()["items"])
        status, body = send(example)
        answered[example.operation["operationId"]] = body
        yield example, status, body


def record(serve, receiver):
    """What belongs in answers.json."""

    def send(example):
        path, query, headers = example.parameters.values()
        url = example.path.format(**path)
        answer = serve.client.request(example.method, url, params=query, headers=headers, json=example.body)
        return answer.status_code, answer.json() if "json" in answer.headers.get("content-type", "") else None

    answers = {}
    for example, status, body in run_tour(serve, send):
        assert (status >= 400) == example.title.startswith("Refused"), (example.path, example.title, body)
        assert status != 202, example.path
        assert not (body or {}).get("error"), body
        answers.setdefault(example.operation["operationId"], {})[example.title] = {"status": status, "body": cut(body)}
    first = receiver.wait_for(1)[0]
    headers = {name.lower(): value for name, value in first.headers.items() if name.lower().startswith("webhook-")}
    return answers | {webhook.OPERATION: {"headers": headers, "body": json.loads(first.body)}}


def cut(data):
    if isinstance(data, dict):
        return {name: cut(value) for name, value in data.items()}
    return [cut(each) for each in data[:LONGEST_LIST]] if isinstance(data, list) else data


def leaves(data, path=""):
    """Each value by its path. Ids, signatures and the digits in texts, which differ from run to run, are masked."""
    if isinstance(data, dict | list) and data:
        inner = data.items() if isinstance(data, dict) else enumerate(data)
        return {place: leaf for key, value in inner for place, leaf in leaves(value, f"{path}/{key}").items()}
    if isinstance(data, str):
        data = re.sub(r"v1,\S+|(?=[\w-]*\d)[\w-]{16,}|[0-9a-f]{8,}|\d[\d.,]*", "#", data)
    return {path: data}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Receiver() as receiver, closing(Stack(Path(folder))) as stack:
        answers = record(stack.serve(**receiver.settings()), receiver)
    lines = [f"{json.dumps(name)}: {json.dumps(each, ensure_ascii=False)}" for name, each in answers.items()]
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
