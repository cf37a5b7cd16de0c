"""The JSON API of one plant. Each module has a router, to be included under /api/v1/plants/{plant}."""
