"""What FastAPI cannot see for itself: bodies that routes take as bytes, and the token."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from rahmc_core.spec.job import Job
from rahmc_service.schemas import Extension, Point


def install(app: FastAPI) -> None:
    generate = app.openapi

    @cache
    def complete() -> dict[str, Any]:
        document = generate()
        _, bodies = models_json_schema(
            [(model, "validation") for model in (Job, Extension, Point)],
            ref_template="#/components/schemas/{model}",
        )
        components = document["components"]
        components["schemas"] |= bodies["$defs"]
        components["securitySchemes"] = {
            "token": {"type": "http", "scheme": "bearer", "description": "RAHMC_TOKEN, if set."}
        }
        for methods in document["paths"].values():
            for operation in methods.values():
                if "401" in operation["responses"]:
                    operation["security"] = [{"token": []}, {}]
        return document

    app.openapi = complete  # type: ignore[method-assign]
