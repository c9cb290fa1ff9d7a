"""From a network and a question to a plan."""

from mmcompile._planner.planner import check_fits, make_plan, make_quick_plan
from mmcompile._planner.settings import Settings

__all__ = ["Settings", "check_fits", "make_plan", "make_quick_plan"]
