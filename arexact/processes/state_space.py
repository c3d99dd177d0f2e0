r"""Error processes in state-space form, at many points of their parameters at once.

.. math:: u_t = z' a_t, \qquad a_t = T a_{t-1} + \eta_t, \qquad \operatorname{var} \eta_t = Q.

References
----------
[DurbinKoopman2012]_, section 3.4.
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array, transpose
from arexact.processes.ar.covariance import prediction_errors, startup_scales
from arexact.processes.ar.lagpoly import pacf_to_ar

# Stands for 1 - rho^2 in the variance of the start at a unit root: diffuse, with half the digits.
DIFFUSE = 1e-8


class StateSpace(NamedTuple):
    """``loading`` is z. T, Q and the variance of a first state are (points, states, states).

    A row's weight divides the variance of the first state's shock. At the points where
    ``weighs_all`` (points) is true, it divides that of every shock.
    """

    loading: Array
    transition: Array
    noise: Array
    start: Array
    weighs_all: Array | None = None

    def ahead(self, steps: Array) -> tuple[Array, Array]:
        """``T^d`` and the variance that ``d`` periods add, (steps, points, states, states).

        Squaring makes the cost follow the logarithm of a step.
        """
        shape = (len(steps), *self.transition.shape)
        powers = np.broadcast_to(np.eye(len(self.loading)), shape).copy()
        added = np.zeros(shape)
        power = self.transition
        noise = self.noise
        powers[steps % 2 == 1] = power
        added[steps % 2 == 1] = noise
        for bit in range(1, int(steps.max(initial=0)).bit_length()):
            noise = power @ noise @ transpose(power) + noise
            power = power @ power
            chosen = (steps >> bit) % 2 == 1
            powers[chosen] = power @ powers[chosen]
            added[chosen] = power @ added[chosen] @ transpose(power) + noise
        return powers, added

    def forecast(self, covariance: Array, steps: Array, weights: Array) -> tuple[Array, Array]:
        """Errors ``steps`` periods after a state whose own error has this covariance.

        ``weights`` are those of the periods from 1 to the last of ``steps``, or empty if all are
        one. Returns the loads on that state (steps, points, states), and the variances.
        """
        powers, added = self.ahead(steps)
        if weights.size:
            added = self._weighted_noise(weights)[steps]
        loads = self.loading @ powers
        carried = np.einsum("hja,jab,hjb->hj", loads, covariance, loads)
        return loads, carried + added @ self.loading @ self.loading

    def forecast_sum(
        self, covariance: Array, steps: Array, shares: Array, weights: Array
    ) -> tuple[Array, Array]:
        """The loads (points, states) and variance of a sum of ``shares`` times future errors.

        Going back from the last step, ``loads`` turn the state into what it adds to the sum. The
        shocks between two steps reach the sum through the loads at the later one.
        """
        gaps = np.diff(steps, prepend=0)
        distinct, kinds = np.unique(gaps, return_inverse=True)
        powers, added = self.ahead(distinct)
        loads = np.zeros(self.transition.shape[:2])
        variances = np.zeros(len(loads))
        for step, gap, kind, share in zip(steps[::-1], gaps[::-1], kinds[::-1], shares[::-1]):
            loads = loads + share * self.loading
            noise = added[kind]
            if weights.size:
                noise = self._weighted_noise(weights[step - gap : step])[-1]
            variances += np.einsum("ja,jab,jb->j", loads, noise, loads)
            loads = np.einsum("ja,jab->jb", loads, powers[kind])
        return loads, variances + np.einsum("ja,jab,jb->j", loads, covariance, loads)

    @property
    def is_weighed(self) -> Array:
        """Whether a row's weight divides each entry of Q, (points, states, states)."""
        entries = np.zeros(self.noise.shape, dtype=bool)
        entries[:, 0, 0] = True
        return entries if self.weighs_all is None else entries | self.weighs_all[:, None, None]

    def _weighted_noise(self, weights: Array) -> Array:
        """The variance that the states have gained after 0, 1, 2, ... of these periods."""
        is_weighed = self.is_weighed
        gained = np.zeros((len(weights) + 1, *self.noise.shape))
        for period, weight in enumerate(weights):
            carried = self.transition @ gained[period] @ transpose(self.transition)
            gained[period + 1] = carried + self.noise / np.where(is_weighed, weight, 1)
        return gained

    def tiled(self, count: int) -> "StateSpace":
        """With all the points repeated this many times."""
        transition, noise, start = (np.tile(part, (count, 1, 1)) for part in self[1:4])
        weighs_all = None if self.weighs_all is None else np.tile(self.weighs_all, count)
        return StateSpace(self.loading, transition, noise, start, weighs_all)

    def with_constant(self) -> "StateSpace":
        """With a last state that never moves, and is added to each error."""
        transition, noise, start = (np.pad(part, ((0, 0), (0, 1), (0, 1))) for part in self[1:4])
        transition[:, -1, -1] = 1
        return StateSpace(np.append(self.loading, 1.0), transition, noise, start, self.weighs_all)


def arma_state_space(pacf: Array, ma: Array, diffuse: float = DIFFUSE) -> StateSpace:
    """AR(p) or ARMA(1,1), from ``pacf`` (lags, points) and ``ma`` (0 or 1, points).

    The state holds the last errors, and the last innovation if there is an MA term.
    """
    lags, points = pacf.shape
    size = lags + len(ma)
    transition = np.tile(np.eye(size, k=-1), (points, 1, 1))
    transition[:, 0] = np.hstack([pacf_to_ar(pacf.T), ma.T])
    first_share = np.maximum(1 - pacf[0] ** 2, diffuse)
    if len(ma):
        transition[:, 1] = 0
        noise = np.ones(transition.shape)
        start = noise.copy()
        start[:, 0, 0] += (pacf[0] + ma[0]) ** 2 / first_share
    else:
        noise = np.zeros(transition.shape)
        noise[:, 0, 0] = 1
        scales = startup_scales(pacf.T).copy()
        scales[:, 0] *= np.sqrt(first_share)
        root = np.linalg.inv(scales[:, :, None] * prediction_errors(pacf.T, np.eye(lags)))
        start = root @ transpose(root)
    return StateSpace(np.eye(size)[0], transition, noise, start)
