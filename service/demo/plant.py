"""The simulated fleet. It reports through the same calls as a CMMS, so the pages show nothing that is staged."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import structlog
from redis.exceptions import RedisError

from opportune.filter import filter_for
from opportune.optimization import optimize
from opportune.system import System
from service.demo.pump import Pump
from service.fleet import api
from worker.examples import example_system

SYSTEM = "simulated-pump"
DAYS_BETWEEN_SAMPLES = 2
STEP_SECONDS = 2
CREW_DELAY = 10
"""Steps for which a recommendation stands, so that a visitor can answer it first."""

_DUTIES = ("Boiler feed", "Condensate", "Cooling water", "Crude charge", "Fire water", "Reflux")
IDS = [f"SIM-{area}0{number} {duty}" for area, duty in enumerate(_DUTIES, 1) for number in (1, 2, 3, 4)]
_CHANNELS = {"vibration": (2.8, 0.3), "temperature": (62.0, 2.0), "current": (31.0, 0.8)}
"""A plausible level and spread for each of the example's standardised channels."""
_NEGLECTED, _NEGLECTED_AGE = "SIM-701 Sump", 61
_PAST_STEPS = 220


async def run_plant(fleet: api.Fleet) -> None:
    """Set the pumps up, hurry through their past, and then go on at a pace that can be watched, until cancelled."""
    try:
        pumps = await _set_up(fleet)
        for left in range(_PAST_STEPS, 0, -1):
            await _step(fleet, pumps, crew_delay=CREW_DELAY if left < CREW_DELAY else 0)
        while True:
            await asyncio.sleep(STEP_SECONDS)
            await _step(fleet, pumps, crew_delay=CREW_DELAY)
    except Exception:
        structlog.get_logger().exception("simulation_failed")


async def _set_up(fleet: api.Fleet) -> dict[str, Pump]:
    system = _system()
    best = await asyncio.to_thread(optimize, system, sampling_intervals=[DAYS_BETWEEN_SAMPLES])
    await api.put_system(fleet, SYSTEM, api.SystemRequest(system=system, policy=best.policy))
    for asset_id in IDS:
        labels = {"area": f"{asset_id[4]}00"}
        await api.put_asset(
            fleet, asset_id, api.AssetRequest(system=SYSTEM, clock="meter", installed_at=0, labels=labels)
        )
    await _add_neglected_pump(fleet, system)
    return {asset_id: Pump(system, DAYS_BETWEEN_SAMPLES, seed) for seed, asset_id in enumerate(IDS)}


async def _add_neglected_pump(fleet: api.Fleet, system: System) -> None:
    """One that ages by the calendar, and has lately not been sampled."""
    installed = datetime.now(UTC) - timedelta(days=_NEGLECTED_AGE)
    days = range(DAYS_BETWEEN_SAMPLES, _NEGLECTED_AGE - 2 * DAYS_BETWEEN_SAMPLES, DAYS_BETWEEN_SAMPLES)
    samples = filter_for(system.monitored).evidence.draw(np.zeros(len(days), dtype=np.intp), np.random.default_rng(0))
    setup = api.AssetRequest(system=SYSTEM, clock="calendar", installed_at=installed.isoformat())
    await api.put_asset(fleet, _NEGLECTED, setup)
    readings = [
        {"asset": _NEGLECTED, "at": (installed + timedelta(days=day)).isoformat(), "values": values}
        for day, values in zip(days, samples.round(2).tolist(), strict=True)
    ]
    await api.take_readings(fleet, readings)


async def _step(fleet: api.Fleet, pumps: dict[str, Pump], *, crew_delay: int) -> None:
    """A pump that a visitor has deleted, or moved to another system or clock, is left alone."""
    with suppress(RedisError):  # It is started again, and the pumps then go on.
        assets = await api.list_assets(fleet, api.AssetQuery(system=SYSTEM, limit=1000))
        ours = [asset for asset in assets.items if asset.id in pumps and asset.clock == "meter"]
        reports = [report for asset in ours if (report := pumps[asset.id].step(asset, crew_delay=crew_delay))]
        await api.take_readings(fleet, [report for report in reports if "values" in report])
        await api.take_events(fleet, [report for report in reports if "type" in report])


def _system() -> System:
    """The example pump, with its channels in everyday units."""
    pump = example_system("pump")
    monitored = pump["monitored"]
    levels, spreads = np.array([_CHANNELS[name] for name in monitored["channels"]]).T
    for state in (monitored["healthy"], monitored["warning"]):
        state["mean"] = (levels + spreads * state["mean"]).tolist()
        state["covariance"] = (np.outer(spreads, spreads) * state["covariance"]).tolist()
    return System.model_validate(pump)
