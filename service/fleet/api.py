"""The fleet as Python calls, for the pages. Each gives what the route of the same meaning answers."""

from service.fleet.assets import AssetRequest, delete_asset, get_asset, put_asset
from service.fleet.feed import FeedEntry, FeedPage, list_recommendations
from service.fleet.fleet import Fleet, fleet_of
from service.fleet.history import (
    AssetHistory,
    ChannelHistory,
    HistoryEvent,
    SurvivalCurve,
    asset_history,
    survival_curve,
)
from service.fleet.listing import AssetPage, AssetQuery, FleetCounts, list_assets
from service.fleet.reports import take_events, take_readings
from service.fleet.systems import (
    StoredSystem,
    SystemPage,
    SystemRequest,
    delete_system,
    get_system,
    list_systems,
    put_system,
)
from service.fleet.views import AssetView, Recommendation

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
