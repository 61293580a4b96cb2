"""Asks a Prefect server on loopback what it has recorded."""

import requests


def ask(address, login, path, body=None, **headers):
    """`login` is NAME:PASSWORD, or None."""
    auth = tuple(login.split(":", 1)) if login else None
    return requests.post(f"{address}/api/{path}", json=body or {}, auth=auth, headers=headers, timeout=60)
