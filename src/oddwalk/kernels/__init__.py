"""Compiled inner loops for large tables. Small tables get the same results from NumPy, beside each caller.

Indices are unsigned where it matters, which spares Numba a test for a negative one.
"""

from oddwalk.kernels.boxes import shallowest_boxes
from oddwalk.kernels.counting import count_off_mode, count_shared_bits, histogram
from oddwalk.kernels.encoding import all_one_byte, encode_strings, encode_views, encode_words
from oddwalk.kernels.look_ups import PairTables, along_lines, count_edges, look_up, pair_counts, summed
from oddwalk.kernels.nearest import nearest_sums

__all__ = [
    "PairTables",
    "all_one_byte",
    "along_lines",
    "count_edges",
    "count_off_mode",
    "count_shared_bits",
    "encode_strings",
    "encode_views",
    "encode_words",
    "histogram",
    "look_up",
    "nearest_sums",
    "pair_counts",
    "shallowest_boxes",
    "summed",
]
