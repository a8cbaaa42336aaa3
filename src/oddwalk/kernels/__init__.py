"""Compiled inner loops for large tables. Small tables get the same results from NumPy, beside each caller.

Indices are unsigned where it matters, which spares Numba a test for a negative one.
"""

from oddwalk.kernels.counting import count_off_mode, histogram
from oddwalk.kernels.encoding import all_one_byte, encode_hashes, encode_strings, encode_views
from oddwalk.kernels.look_ups import add_looked_up, along_lines, count_edges, look_up, strongest_pair
from oddwalk.kernels.whole_row import nearest_sums, shallowest_boxes

__all__ = [
    "add_looked_up",
    "all_one_byte",
    "along_lines",
    "count_edges",
    "count_off_mode",
    "encode_hashes",
    "encode_strings",
    "encode_views",
    "histogram",
    "look_up",
    "nearest_sums",
    "shallowest_boxes",
    "strongest_pair",
]
