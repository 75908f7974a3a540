"""The fleet as Python calls, for the pages. Each gives what the route of the same meaning answers."""

from service.fleet.assets.calls import delete_asset, get_asset, put_asset
from service.fleet.assets.history import asset_history, survival_curve
from service.fleet.assets.listing import list_assets
from service.fleet.assets.schemas import (
    AssetHistory,
    AssetPage,
    AssetQuery,
    AssetRequest,
    AssetView,
    ChannelHistory,
    FleetCounts,
    HistoryEvent,
    Recommendation,
    SurvivalCurve,
)
from service.fleet.fleet import Fleet, fleet_of
from service.fleet.intake.calls import take_events, take_readings
from service.fleet.recommendations.calls import list_recommendations
from service.fleet.recommendations.schemas import FeedEntry, FeedPage
from service.fleet.systems.calls import delete_system, get_system, list_systems, put_system
from service.fleet.systems.schemas import StoredSystem, SystemPage, SystemRequest

__all__ = [
    "AssetHistory",
    "AssetPage",
    "AssetQuery",
    "AssetRequest",
    "AssetView",
    "ChannelHistory",
    "FeedEntry",
    "FeedPage",
    "Fleet",
    "FleetCounts",
    "HistoryEvent",
    "Recommendation",
    "StoredSystem",
    "SurvivalCurve",
    "SystemPage",
    "SystemRequest",
    "asset_history",
    "delete_asset",
    "delete_system",
    "fleet_of",
    "get_asset",
    "get_system",
    "list_assets",
    "list_recommendations",
    "list_systems",
    "put_asset",
    "put_system",
    "survival_curve",
    "take_events",
    "take_readings",
]
