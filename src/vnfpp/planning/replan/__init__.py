"""Changing a placement that is running, with few starts and in a safe order."""
