"""Stored systems and assets."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import APIRouter, FastAPI

from opportune.policy import Policy
from opportune.system import System

router = APIRouter()


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    yield


async def find_system(app: FastAPI, system_id: str) -> tuple[System, Policy | None] | None:
    return None
