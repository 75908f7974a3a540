"""The fleet as Python calls, for the pages. Each gives what the route of the same meaning answers."""

from service.fleet.assets.calls import delete_asset, get_asset, put_asset, rename_asset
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
    Naming,
    Recommendation,
    SurvivalCurve,
)
from service.fleet.fleet import Fleet, fleet_of
from service.fleet.forecast.calls import forecast_fleet
from service.fleet.forecast.schemas import ForecastQuery
from service.fleet.intake.calls import take_events, take_readings, take_table
from service.fleet.recommendations.calls import list_recommendations
from service.fleet.recommendations.schemas import FeedEntry, FeedPage
from service.fleet.reports.calls import delete_report, latest_events
from service.fleet.reports.download import all_events
from service.fleet.reports.schemas import KeptEvent
from service.fleet.revisions.calls import get_revision, list_revisions, preview_system, restore_revision
from service.fleet.systems.calls import delete_system, get_system, list_systems, put_system
from service.fleet.systems.schemas import StoredSystem, SystemPage, SystemRequest
from service.fleet.worklist.calls import list_orders
from service.fleet.worklist.schemas import Order, WorklistQuery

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
    "ForecastQuery",
    "HistoryEvent",
    "KeptEvent",
    "Naming",
    "Order",
    "Recommendation",
    "StoredSystem",
    "SurvivalCurve",
    "SystemPage",
    "SystemRequest",
    "WorklistQuery",
    "all_events",
    "asset_history",
    "delete_asset",
    "delete_report",
    "delete_system",
    "fleet_of",
    "forecast_fleet",
    "get_asset",
    "get_revision",
    "get_system",
    "latest_events",
    "list_assets",
    "list_orders",
    "list_recommendations",
    "list_revisions",
    "list_systems",
    "preview_system",
    "put_asset",
    "put_system",
    "rename_asset",
    "restore_revision",
    "survival_curve",
    "take_events",
    "take_readings",
    "take_table",
]
