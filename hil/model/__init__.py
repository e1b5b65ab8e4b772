"""The reference model: what the datasheet allows any good unit to do. Stimulus in, allowed pin levels out."""

from hil.model.band import Prediction, Span, predict
from hil.model.comparison import Comparison, Mismatch, compare
from hil.model.stimulus import Slack, Stimulus

__all__ = ["Comparison", "Mismatch", "Prediction", "Slack", "Span", "Stimulus", "compare", "predict"]
