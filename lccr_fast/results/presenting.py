"""A fit as text, pictures and files."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .tables import Tables

if TYPE_CHECKING:
    from ..report.summary import Summary


class Presenting(Tables):
    def _summary(self, level: float = 0.95, method: str | None = None) -> Summary:
        from ..inference.coefficients import coefficients
        from ..inference.explanations import explanations
        from ..report.summary import Summary

        # Either interval may move the fit to a higher maximum, so both come before anything else is read.
        self.confint()
        lower, upper = self.confint(level, method=method)
        return Summary(
            self._estimate,
            level,
            method or self.interval_method,
            lower,
            upper,
            self.aic,
            self.bic,
            explanations(self._estimate),
            coefficients(self._estimate),
        )

    def summary(self, level: float = 0.95) -> str:
        """Text with the columns used, the model, N and its interval, any flags, and the coefficients."""
        return self._summary(level).text()
