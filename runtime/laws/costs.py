"""Laws of claim costs whose moments are all finite."""

import numpy as np

from .base import Family, Real, Size, central_moment, finite, positive, quietly, special

_LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)


class Positive(Family):
    """Weighting one of these laws by X^order gives another whose two sides have a formula."""

    def raw(self, order: int) -> Real:
        raise NotImplementedError

    def side(self, x: Real, order: int, above: bool) -> Real:
        """The share of E[X^order] that lies above x, or up to it, where x is not negative."""
        raise NotImplementedError

    def lowest(self) -> Real:
        # Said outright, since `check` asks for it and a quantile would load scipy.
        return np.float64(0)

    def _side(self, x: Real, order: int, above: bool) -> Real:
        with quietly():
            return self.side(np.maximum(x, 0.0), order, above)

    def cumulant(self, order: int) -> Real:
        return central_moment(self.raw, order)

    def cdf(self, x: Real) -> Real:
        return self._side(x, 0, above=False)

    def survival(self, x: Real) -> Real:
        return self._side(x, 0, above=True)

    def excess(self, x: Real) -> Real:
        return self.raw(1) * self._side(x, 1, above=True) - x * self.survival(x)

    def partial(self, order: int, x: Real) -> Real:
        return self.raw(order) * self._side(x, order, above=False)


def _incomplete_gamma(shape: Real, x: Real, above: bool) -> Real:
    return (special().gammaincc if above else special().gammainc)(shape, x)


class Exponential(Positive):
    name = "exponential"
    mean_: Real

    def check(self) -> None:
        positive(self.name, mean=self.mean_)

    def raw(self, order: int) -> Real:
        return (1, 2, 6)[order - 1] * self.mean_**order

    def side(self, x: Real, order: int, above: bool) -> Real:
        return _incomplete_gamma(order + 1, x / self.mean_, above)

    def inverse(self, level: Real) -> Real:
        return -self.mean_ * np.log1p(-level)

    def log_density(self, x: Real) -> Real:
        return np.where(x >= 0, -x / self.mean_ - np.log(self.mean_), -np.inf)


class Gamma(Positive):
    name = "gamma"
    shape: Real
    scale: Real

    def check(self) -> None:
        positive(self.name, shape=self.shape, scale=self.scale)

    def raw(self, order: int) -> Real:
        return np.prod([(self.shape + j) * self.scale for j in range(order)], axis=0)

    def cumulant(self, order: int) -> Real:
        return (1, 1, 2)[order - 1] * self.shape * self.scale**order

    def side(self, x: Real, order: int, above: bool) -> Real:
        return _incomplete_gamma(self.shape + order, x / self.scale, above)

    def inverse(self, level: Real) -> Real:
        return self.scale * special().gammaincinv(self.shape, level)

    def log_density(self, x: Real) -> Real:
        y = x / self.scale
        value = (self.shape - 1) * np.log(y) - y - special().gammaln(self.shape)
        return np.where(x > 0, value - np.log(self.scale), -np.inf)

    def draw(self, generator: np.random.Generator, size: Size) -> np.ndarray:
        return generator.gamma(self.shape, self.scale, size)


class Lognormal(Positive):
    name = "lognormal"
    mu: Real
    sigma: Real

    def check(self) -> None:
        finite(self.name, mu=self.mu)
        positive(self.name, sigma=self.sigma)

    def raw(self, order: int) -> Real:
        return np.exp(order * self.mu + (order * self.sigma) ** 2 / 2)

    def cumulant(self, order: int) -> Real:
        spread = np.expm1(self.sigma**2)
        return self.raw(1) ** order * (1, spread, spread**2 * (spread + 3))[order - 1]

    def side(self, x: Real, order: int, above: bool) -> Real:
        z = (np.log(x) - self.mu) / self.sigma - order * self.sigma
        return special().ndtr(-z if above else z)

    def inverse(self, level: Real) -> Real:
        return np.exp(self.mu + self.sigma * special().ndtri(level))

    def log_density(self, x: Real) -> Real:
        log = np.log(np.where(x > 0, x, 1))
        value = -(((log - self.mu) / self.sigma) ** 2) / 2 - log - np.log(self.sigma)
        return np.where(x > 0, value - _LOG_ROOT_TAU, -np.inf)

    def draw(self, generator: np.random.Generator, size: Size) -> np.ndarray:
        return generator.lognormal(self.mu, self.sigma, size)


class Weibull(Positive):
    name = "weibull"
    shape: Real
    scale: Real

    def check(self) -> None:
        positive(self.name, shape=self.shape, scale=self.scale)

    def raw(self, order: int) -> Real:
        return self.scale**order * special().gamma(1 + order / self.shape)

    def side(self, x: Real, order: int, above: bool) -> Real:
        hazard = (x / self.scale) ** self.shape
        if order == 0:
            return np.exp(-hazard) if above else -np.expm1(-hazard)
        return _incomplete_gamma(1 + order / self.shape, hazard, above)

    def inverse(self, level: Real) -> Real:
        return self.scale * (-np.log1p(-level)) ** (1 / self.shape)

    def log_density(self, x: Real) -> Real:
        log = np.log(np.where(x > 0, x / self.scale, 1))
        value = np.log(self.shape / self.scale) + (self.shape - 1) * log - np.exp(self.shape * log)
        return np.where(x > 0, value, -np.inf)


class Normal(Family):
    name = "normal"
    mean_: Real
    sd_: Real

    def check(self) -> None:
        finite(self.name, mean=self.mean_)
        positive(self.name, sd=self.sd_)

    def cumulant(self, order: int) -> Real:
        return (self.mean_, self.sd_**2, 0 * self.sd_)[order - 1]

    def cdf(self, x: Real) -> Real:
        return special().ndtr((x - self.mean_) / self.sd_)

    def survival(self, x: Real) -> Real:
        return special().ndtr((self.mean_ - x) / self.sd_)

    def inverse(self, level: Real) -> Real:
        return self.mean_ + self.sd_ * special().ndtri(level)

    def log_density(self, x: Real) -> Real:
        return -(((x - self.mean_) / self.sd_) ** 2) / 2 - np.log(self.sd_) - _LOG_ROOT_TAU

    def excess(self, x: Real) -> Real:
        return self.sd_**2 * np.exp(self.log_density(x)) + (self.mean_ - x) * self.survival(x)

    def partial(self, order: int, x: Real) -> Real:
        density = np.exp(self.log_density(x))
        before, current = 0.0, self.cdf(x)
        for k in range(order):
            edge = k * before - np.power(x, k) * density
            before, current = current, self.mean_ * current + self.sd_**2 * edge
        return current
