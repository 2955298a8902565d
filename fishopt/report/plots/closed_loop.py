"""A closed loop is drawn as a projection with replicates is."""

from fishopt.report.plots.projection import figures, former_figures

__all__ = ["figures", "former_figures"]
