"""The engine's KKT system for linked periods, investment, auctions and conduct. docs/linked_engine.md derives it.

Figures here are (items, periods, scenarios). Money is in $ for an hour of a period of mean duration.
"""
