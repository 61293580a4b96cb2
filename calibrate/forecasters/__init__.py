"""The forecasters, all behind the interface of `interface.py`."""
