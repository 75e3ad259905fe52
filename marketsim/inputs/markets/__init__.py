"""From checked rows and scenarios to markets."""
