"""The five detectors that the paper compares against, with its settings as their defaults."""

from oddwalk.baselines.comprex import CompreX
from oddwalk.baselines.fpof import FPOF
from oddwalk.baselines.iforest import IForest
from oddwalk.baselines.marp import MarP
from oddwalk.baselines.sp import Sp

__all__ = ["FPOF", "CompreX", "IForest", "MarP", "Sp"]
