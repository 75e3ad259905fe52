"""Time series: stamps, clocks, and hourly forecasts and actuals."""
