"""The dashboard. Its pages call the same operations as the API's routes.

Start at `pages/`. `routing.py` checks keys and forms, and `rendering.py` fills `templates/`.
"""

from fastapi import FastAPI

from rackstock.web import assets
from rackstock.web.pages import data, levels, past_days, plans, racks, reference, sign_in, systems


def add_dashboard(app: FastAPI) -> None:
    """Add the pages to the API. They stay out of its schema."""
    for pages in (assets, systems, levels, racks, past_days, plans, data, sign_in, reference):
        app.include_router(pages.router, include_in_schema=False)
