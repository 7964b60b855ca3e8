"""Tests leave the user's cache of large tariffs alone. Those of the cache name their own."""

import os

os.environ["BAREME_CACHE"] = "off"
