"""The simulated fleet. It reports through the same calls as a CMMS, so the pages show nothing that is staged."""

import asyncio
import math
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import structlog
from redis.exceptions import RedisError

from opportune.filter import filter_for
from opportune.system import System
from service.demo import systems
from service.demo.machine import Machine
from service.demo.systems import DAYS_BETWEEN_READINGS, LEAD_TIME
from service.fleet import api

PUMP, FAN = "simulated-pump", "simulated-fan"
STEP_SECONDS = 2
CREW_DELAY = 10
"""Steps for which work stands once it is due, so that a visitor can record it first."""

_DUTIES = ("Boiler feed", "Condensate", "Cooling water", "Crude charge", "Fire water", "Reflux")
_CRITICAL = ("Boiler feed", "Crude charge", "Draught fan")
PUMPS = [f"SIM-{area}0{number} {duty}" for area, duty in enumerate(_DUTIES, 1) for number in (1, 2, 3, 4)]
FANS = [f"SIM-80{number} Draught fan" for number in range(1, 9)]
_SYSTEM_OF = dict.fromkeys(PUMPS, PUMP) | dict.fromkeys(FANS, FAN)
STUCK, _STUCK_FROM = "SIM-302 Cooling water", 380
NEGLECTED, _NEGLECTED_AGE, _NEGLECTED_ONSET = "SIM-701 Sump", 61, 46

_PAST_STEPS = 80
_READINGS_IN_A_HURRY = LEAD_TIME // DAYS_BETWEEN_READINGS
"""So many can be sent unanswered, since no work that they call for is due before the last."""


async def run_plant(fleet: api.Fleet) -> None:
    """Set the machines up, hurry through their past, and go on at a pace that can be watched, until cancelled."""
    try:
        machines = await _set_up(fleet)
        for left in range(_PAST_STEPS, 0, -1):
            await _step(fleet, machines, crew_delay=CREW_DELAY if left < 3 else 0, readings=_READINGS_IN_A_HURRY)
        while True:
            await asyncio.sleep(STEP_SECONDS)
            await _step(fleet, machines, crew_delay=CREW_DELAY, readings=1)
    except Exception:
        structlog.get_logger().exception("simulation_failed")


async def _set_up(fleet: api.Fleet) -> dict[str, Machine]:
    designs = {PUMP: await asyncio.to_thread(systems.pump), FAN: systems.fan()}
    for name, design in designs.items():
        await api.put_system(fleet, name, design)
    machines = {}
    for seed, (asset_id, name) in enumerate(_SYSTEM_OF.items()):
        labels = [f"area={asset_id[4]}00", *["critical"] * asset_id.endswith(_CRITICAL)]
        await api.put_asset(
            fleet, asset_id, api.AssetRequest(system=name, clock="meter", installed_at=0, labels=labels)
        )
        sticks_at = _STUCK_FROM if asset_id == STUCK else math.inf
        machines[asset_id] = Machine(designs[name].system, DAYS_BETWEEN_READINGS, seed, sticks_at=sticks_at)
    await _add_neglected_pump(fleet, designs[PUMP].system)
    return machines


async def _add_neglected_pump(fleet: api.Fleet, system: System) -> None:
    """One that ages by the calendar. It has passed into warning, and nobody has come to inspect or to read it."""
    installed = datetime.now(UTC) - timedelta(days=_NEGLECTED_AGE)
    days = np.arange(DAYS_BETWEEN_READINGS, _NEGLECTED_AGE - 2 * DAYS_BETWEEN_READINGS, DAYS_BETWEEN_READINGS)
    drawn = filter_for(system.monitored).evidence.draw(
        (days > _NEGLECTED_ONSET).astype(np.intp), np.random.default_rng(0)
    )
    setup = api.AssetRequest(system=PUMP, clock="calendar", installed_at=installed.isoformat(), labels=["area=700"])
    await api.put_asset(fleet, NEGLECTED, setup)
    readings = [
        {"asset": NEGLECTED, "at": (installed + timedelta(days=day)).isoformat(), "values": values}
        for day, values in zip(days.tolist(), drawn.round(2).tolist(), strict=True)
    ]
    await api.take_readings(fleet, readings)


async def _step(fleet: api.Fleet, machines: dict[str, Machine], *, crew_delay: int, readings: int) -> None:
    """A machine that a visitor has deleted, or moved to another system or clock, is left alone."""
    with suppress(RedisError):  # It is started again, and the machines then go on.
        assets = await api.list_assets(fleet, api.AssetQuery(limit=1000))
        reports = [
            report
            for asset in assets.items
            if asset.system == _SYSTEM_OF.get(asset.id) and asset.clock == "meter"
            for report in machines[asset.id].step(asset, crew_delay=crew_delay, readings=readings)
        ]
        await api.take_readings(fleet, [report for report in reports if "values" in report])
        await api.take_events(fleet, [report for report in reports if "type" in report])
